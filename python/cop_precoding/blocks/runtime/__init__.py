# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks' base classes, and every workaround for GNU Radio's runtime."""
