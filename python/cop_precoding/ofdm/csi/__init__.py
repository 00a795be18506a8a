# SPDX-License-Identifier: GPL-3.0-or-later
"""Channel state information: a terminal's reports, and what follows from them."""
