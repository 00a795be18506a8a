# SPDX-License-Identifier: GPL-3.0-or-later
"""The OFDM downlink on NumPy arrays: its waveform, access point and terminal."""
