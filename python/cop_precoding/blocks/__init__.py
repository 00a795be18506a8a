# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio blocks over the array interface, one in each file that bears a block's name."""

import sys

try:
    from gnuradio import gr  # noqa: F401
except ImportError:
    raise ImportError(
        f"the blocks and the app need GNU Radio 3.10, which {sys.executable} cannot import: "
        "install it, and make the venv from its Python with --system-site-packages"
    ) from None
