# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a sweep: workers, Dask, statistics, stopping and progress. It knows no link by name."""
