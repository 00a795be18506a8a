# SPDX-License-Identifier: GPL-3.0-or-later
"""5G NR's shared channel. The base graphs are tables 5.3.2-2 and 5.3.2-3 of 3GPP TS 38.212."""
