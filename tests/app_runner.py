# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the installed app as a user would."""

import json
import re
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


def python(code, folder, status=0):
    """Run code as a plain script."""
    (folder / "script.py").write_text(code)
    done = subprocess.run(
        [sys.executable, "script.py"],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=200,
        check=False,
    )
    assert done.returncode == status, done.stderr
    return done


def curves(path):
    return json.loads(path.read_text())["curves"]


def manuals_greedy():
    """The manual's plugin, with its imports."""
    page = (ROOT / "docs/own-precoder.md").read_text()
    return re.search("```python\n(.*?return b\n)", page, re.DOTALL)[1]


def write_greedy(folder):
    """That plugin, made to need a module beside it."""
    folder.mkdir(exist_ok=True)
    (folder / "neighbour.py").write_text("import numpy as np\ndef nearest(x): return np.round(x)\n")
    code = manuals_greedy().replace("np.round", "neighbour.nearest")
    (folder / "greedy.py").write_text(f"import neighbour\n{code}")
    return folder / "greedy.py"
