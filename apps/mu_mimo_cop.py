#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure error-rate curves of multi-user MIMO precoders. Run with --help.

Any python3 can start this file: it hands over to the build that scripts/setup made.
"""

import os
import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    venv = Path(__file__).resolve().parent.parent / ".venv"
    command = [str(venv / "bin/python"), str(venv / "bin/mu_mimo_cop.py"), *sys.argv[1:]]
    if Path(command[1]).exists() and Path(sys.prefix).resolve() != venv.resolve():
        if "IPython" in sys.modules:  # Under %run, exec would put an end to the session.
            sys.exit(subprocess.call(command))
        os.execv(command[0], command)
    try:
        from gnuradio.cop_precoding.app.cli import main
    except ImportError as error:
        if isinstance(error, ModuleNotFoundError) and str(error.name).startswith("gnuradio"):
            sys.exit("mu_mimo_cop.py: the module is not built yet: run scripts/setup")
        sys.exit(f"mu_mimo_cop.py: error: {' '.join(str(error.__cause__ or error).split())}")
    sys.exit(main())
