# SPDX-License-Identifier: GPL-3.0-or-later
"""Regularised zero forcing."""

from .zf import ZeroForcing


class RegularisedZeroForcing(ZeroForcing):
    """x = W s for the regularised inverse, scaled so that each user has unit gain."""

    name = "rzf"
    summary = "regularised zero forcing"
    needs_snr = True
