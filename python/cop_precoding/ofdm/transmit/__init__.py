# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the plan of a burst into samples."""
