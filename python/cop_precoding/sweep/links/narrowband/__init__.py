# SPDX-License-Identifier: GPL-3.0-or-later
"""Uncoded symbols on flat fading, through a flowgraph of the narrowband blocks."""
