# SPDX-License-Identifier: GPL-3.0-or-later
"""What every link must provide, and the parts that several have in common."""
