# SPDX-License-Identifier: GPL-3.0-or-later
"""Error-rate sweeps: their settings, flowgraph, workers, statistics and results."""
