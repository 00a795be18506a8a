# SPDX-License-Identifier: GPL-3.0-or-later
"""A result as plain data, with its files, tables and plots. It knows no link by name."""
