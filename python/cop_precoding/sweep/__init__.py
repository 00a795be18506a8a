# SPDX-License-Identifier: GPL-3.0-or-later
"""Sweeps over SNR. Imports point from here to links/, then to engine/, then to results/."""
