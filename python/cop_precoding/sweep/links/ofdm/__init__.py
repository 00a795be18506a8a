# SPDX-License-Identifier: GPL-3.0-or-later
"""Coded frames on the OFDM waveform: a sounding and some frames for each channel draw."""
