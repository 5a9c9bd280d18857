"""Imports point one way, and an agent loads only what a round needs."""

import ast
import re
import subprocess
import sys

import pytest

from agentnet.methods.table import ENTRIES
from tests.support.cases import ROOT

ON_TOP = {"api", "cli", "deployment", "following", "study", "studies"}
MAY_NOT_IMPORT = {
    "model": {"methods", "runtime", "files", "views", *ON_TOP},
    "methods": {"runtime", "files", "views", *ON_TOP},
    "runtime": {"views", *ON_TOP},
    "files": {"methods", "runtime", "views", *ON_TOP},
    "views": ON_TOP,
    "deployment": {"api", "cli"},
    "studies": {"api", "cli"},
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
    code = "import sys; from agentnet.runtime.local import child; child.prepare(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, timeout=60)
    modules = set(loaded.stdout.split())
    assert "osqp" in modules
    assert not modules & {"click", "rich", "plotly", "openpyxl", "tomllib", "agentnet.files.scenario_file"}


def test_only_the_table_names_a_method_and_only_the_model_asks_for_the_kind_of_game():
    kinds = "Scenario|GeneralGame|DevicePart|GamePart|Result|GameResult|MicrogridSetting|GeneralSetting"
    package = ROOT / "agentnet"
    sources = {path.relative_to(package).as_posix(): path.read_text(encoding="utf-8") for path in package.rglob("*.py")}
    assert [name for name, text in sources.items() if any(f'"{m}"' in text for m in ENTRIES)] == ["methods/table.py"]
    asking = [name for name, text in sources.items() if re.search(rf"isinstance\(\w+, ({kinds})\)", text)]
    assert [name for name in asking if not name.startswith("model/")] == []
