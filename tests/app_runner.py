# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the installed app as a user would."""

import json
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
APP = [sys.executable, str(Path(sys.prefix, "bin", "mu_mimo_cop.py"))]


def words(flags):
    return [
        word for flag in flags for word in (flag.split() if isinstance(flag, str) else [str(flag)])
    ]


def start(*flags, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([*APP, *words(flags)], text=True, **pipes | options)


def app(*flags, status=0):
    done = subprocess.run(
        [*APP, *words(flags)], capture_output=True, text=True, timeout=280, check=False
    )
    assert "Traceback" not in done.stderr
    assert done.returncode == status, done.stderr
    return done


def curves(path):
    return json.loads(path.read_text())["curves"]
