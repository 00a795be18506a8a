#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure error-rate curves of multi-user MIMO precoders. Run with --help.

Any python3 can start this file: it hands over to the build that scripts/setup made.
"""

import os
import sys
from pathlib import Path

if __name__ == "__main__":
    folder = Path(__file__).resolve().parent.parent / ".venv" / "bin"
    python, app = folder / "python", folder / "mu_mimo_cop.py"
    if app.exists():
        os.execv(python, [str(python), str(app), *sys.argv[1:]])
    try:
        from gnuradio.cop_precoding.app.cli import main
    except ImportError:
        sys.exit("mu_mimo_cop.py: the module is not built yet: run scripts/setup")
    sys.exit(main())
