"""Keeps a virtual environment in the checkout's .venv up to date, and runs Python in it."""

from __future__ import annotations

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
INSTALL_SECONDS = 1800


def prepare(extra: str | None) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036 - this script is what an older Python meets first
        sys.exit(f"agentnet needs Python 3.11 or newer, and this is {sys.version.split()[0]}.")
    if sys.version_info >= (3, 15):
        sys.exit("osqp, which agentnet needs, has no wheel for Python 3.15 yet. Run this with Python 3.11 to 3.14.")
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()
    stamp = VENV / f"installed-{extra or 'base'}"
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Setting up {VENV} ...", file=sys.stderr)
    target = f".[{extra}]" if extra else "."
    _step([sys.executable, "-m", "venv", str(VENV)], "On Debian and Ubuntu, install python3-venv.")
    _step([str(PYTHON), "-m", "pip", "install", "--quiet", "--editable", target], "Check the network, and try again.")
    stamp.write_text(wanted)


def hand_over(arguments: list[str], extra: str | None = None) -> None:
    prepare(extra)
    command = [str(PYTHON), *arguments]
    if os.name == "nt":  # its exec would return to the prompt at once
        sys.exit(subprocess.call(command))
    os.execv(PYTHON, command)


def _step(command: list[str], remedy: str) -> None:
    try:
        subprocess.run(command, cwd=ROOT, stdout=sys.stderr, check=True, timeout=INSTALL_SECONDS)
    except subprocess.SubprocessError as error:
        sys.exit(f"{error}\n{remedy}")
