"""Install the lowest declared version of every direct dependency, and check that `small` comes out right.

Run it from the checkout's .venv, which holds the tests' judge.
"""

import json
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))

from tests.support import cases  # noqa: E402

STEP_SECONDS = 900


def lowest_versions():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    if unbounded := [line for line in project["dependencies"] if not re.match(r"[^;]*>=", line)]:
        sys.exit(f"Give these a lower bound (>=) in pyproject.toml: {', '.join(unbounded)}")
    return [line.replace(">=", "==", 1) for line in project["dependencies"]]


def call(*words, cwd):
    subprocess.run([str(word) for word in words], cwd=cwd, check=True, timeout=STEP_SECONDS)


def main():
    versions = lowest_versions()
    with tempfile.TemporaryDirectory(prefix="lowest-") as name:
        folder = Path(name)
        programs = folder / "venv/bin"
        call(sys.executable, "-m", "venv", programs.parent, cwd=folder)
        call(programs / "pip", "install", "--quiet", "--no-compile", ROOT, *versions, cwd=folder)
        for command in ("run", "solve"):
            call(programs / "agentnet", command, "small", "--out", command, cwd=folder)
            cases.assert_solves(json.loads((folder / command / "result.json").read_bytes()), "small")
    print(f"`run` and `solve` are right on `small` with {' '.join(versions)}")


if __name__ == "__main__":
    main()
