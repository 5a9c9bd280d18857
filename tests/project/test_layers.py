"""Imports point one way, and an agent loads only what a round needs."""

import ast
import subprocess
import sys

import pytest

from tests.support.cases import ROOT

ON_TOP = {"api", "cli", "deployment", "following", "study"}
MAY_NOT_IMPORT = {
    "model": {"methods", "runtime", "files", "views", *ON_TOP},
    "methods": {"runtime", "files", "views", *ON_TOP},
    "runtime": {"views", *ON_TOP},
    "files": {"methods", "runtime", "views", *ON_TOP},
    "views": ON_TOP,
    "deployment": {"api", "cli"},
    "api": {"cli"},
}


def imports_of(layer):
    for path in (ROOT / "agentnet" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("layer", MAY_NOT_IMPORT)
def test_a_layer_imports_nothing_from_above_and_no_pickle(layer):
    names = [name.split(".") for name in imports_of(layer)]
    assert not {parts[1] for parts in names if parts[0] == "agentnet"} & MAY_NOT_IMPORT[layer]
    assert not {parts[0] for parts in names} & {"pickle", "multiprocessing", "marshal", "shelve"}


def test_an_agent_imports_no_reader_view_or_central_solver():
    code = "import sys, agentnet.runtime.local.child; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, timeout=60)
    modules = set(loaded.stdout.split())
    assert "osqp" in modules
    assert not modules & {"click", "rich", "plotly", "openpyxl", "tomllib", "agentnet.files.scenario_file"}
