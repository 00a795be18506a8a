# SPDX-License-Identifier: GPL-3.0-or-later
"""Channel matrices on NumPy arrays: drawn from a model, or read from a file."""
