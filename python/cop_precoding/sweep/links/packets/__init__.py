# SPDX-License-Identifier: GPL-3.0-or-later
"""The closed loop of a Downlink and its terminals, in virtual time."""
