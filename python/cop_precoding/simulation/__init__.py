# SPDX-License-Identifier: GPL-3.0-or-later
"""The app: sweeps of the link flowgraph, their results and their plots. All of it is private."""
