# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's experiments, and its claims held against them."""
