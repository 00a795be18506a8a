# SPDX-License-Identifier: GPL-3.0-or-later
"""The command line: mu_mimo_cop.py."""
