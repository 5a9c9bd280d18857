"""The project as it is installed elsewhere. These tests reach the package index, as pip is set up to."""

import shutil
import subprocess
import sys
import tomllib

import openpyxl
import pytest

from tests.support import cases
from tests.support.commands import DEADLINE

pytestmark = pytest.mark.slow

SOURCES = ("agentnet", "configs", "pyproject.toml", "README.md", "LICENSE")


def call(*arguments, cwd=None):
    subprocess.run([str(word) for word in arguments], cwd=cwd, check=True, timeout=3 * DEADLINE)


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    folder = tmp_path_factory.mktemp("venv")
    call(sys.executable, "-m", "venv", folder)
    return folder / "bin"


@pytest.mark.timeout(900)
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_runs_a_bundled_scenario_outside_the_checkout(shell, environment, source):
    copy = shell.folder / "copy"
    if source == "wheel":
        call(sys.executable, "-m", "build", "--outdir", copy, cases.ROOT)
        (target,) = copy.glob("*.whl")
    else:
        if not shutil.which("git"):
            pytest.skip("needs git")
        copy.mkdir()
        for name in SOURCES:
            (shutil.copytree if (cases.ROOT / name).is_dir() else shutil.copy)(cases.ROOT / name, copy / name)
        for words in (["init"], ["add", "."], ["-c", "user.name=test", "-c", "user.email=", "commit", "-m", "Copy"]):
            call("git", *words, cwd=copy)
        target = f"git+{copy.as_uri()}"
    call(environment / "pip", "uninstall", "--quiet", "--yes", "agentnet")
    call(environment / "pip", "install", "--quiet", "--no-compile", target)
    shutil.rmtree(copy)
    shell.spawn(environment / "agentnet", "run", "small", "--out", "out").finish()
    cases.assert_solves(shell.result(), "small")
    for example in ("gradient_play.py", "push_pull.py"):
        script = shutil.copy(cases.ROOT / "examples" / example, shell.folder)
        assert shell.spawn(environment / "python", script).finish().stdout.startswith("converged")


@pytest.mark.timeout(900)
def test_the_lean_install_lacks_only_charts_and_workbooks(shell, environment):
    plain, lean = (
        tomllib.loads((cases.ROOT / folder / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        for folder in (".", "launch/lean")
    )
    assert lean["dependencies"] == [
        line for line in plain["dependencies"] if not line.startswith(("plotly", "openpyxl"))
    ]
    call(environment / "pip", "uninstall", "--quiet", "--yes", "agentnet", "plotly", "openpyxl")
    call(environment / "pip", "install", "--quiet", "--no-compile", cases.ROOT / "launch/lean")
    for module in ("plotly", "openpyxl"):
        shell.spawn(environment / "python", "-c", f"import {module}").finish(1)
    shell.spawn(environment / "agentnet", "run", "small", "--out", "out").finish()
    cases.assert_solves(shell.result(), "small")
    assert "install plotly" in (shell.folder / "out/report.html").read_text(encoding="utf-8")
    openpyxl.Workbook().save(shell.folder / "load.xlsx")
    document = {"horizon": {"slots": 1}, "microgrid": [{"name": "home", "demand": {"file": "load.xlsx"}}]}
    refusal = shell.spawn(environment / "agentnet", "check", cases.write(shell.folder, document)).finish(2)
    assert "needs openpyxl" in refusal.stderr
