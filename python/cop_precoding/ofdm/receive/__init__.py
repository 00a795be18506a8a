# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns a stream of samples into channel estimates and soft bits."""
