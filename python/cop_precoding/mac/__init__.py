# SPDX-License-Identifier: GPL-3.0-or-later
"""Medium access control: who is sent what and when, and what a terminal answers."""
