"""The manual, held to the code."""

import re
import shlex

import numpy as np
import pytest

from agentnet.deployment.agent_file import load_agent_file
from agentnet.deployment.hosts_file import load_hosts
from agentnet.deployment.public_file import load_public_game
from agentnet.files import vehicle_table
from agentnet.files.scenario_file import load_scenario
from agentnet.model.microgrid.devices import KINDS
from agentnet.model.microgrid.grid import Microgrid
from agentnet.model.microgrid.market import Market
from agentnet.runtime.transport.security import KeyPair
from tests.support import cases, docs
from tests.support.cases import ROOT


def test_every_key_is_listed_with_its_unit_and_default():
    keys = [
        *Market.KEYS,
        *Microgrid.KEYS,
        *vehicle_table.KEYS,
        *(key for kind in KINDS.values() for key in kind.COST_KEYS + kind.LIMIT_KEYS),
    ]
    assert [row for key in keys if (row := docs.key_row(key)) not in docs.page("scenarios.md")] == []


def test_the_walk_from_a_meter_export_to_a_schedule(shell):
    contents = [*docs.blocks("data-files.md", "csv"), *docs.blocks("data-files.md", "toml")]
    for name, content in zip(("meter.csv", "prices.csv", "units.csv", "site.toml"), contents, strict=True):
        (shell.folder / name).write_text(content, encoding="utf-8")
    checked, _ = (shell.run(*shlex.split(line)[1:]) for line in docs.blocks("data-files.md", "sh")[0].splitlines())
    assert re.search(r"80\.00 +300\.00 +4,480\.00", checked.stdout)
    result = shell.result("tuesday")
    assert result["price"] == pytest.approx([0.08] * 6 + [0.14] * 6 + [0.12] * 6 + [0.26] * 6)
    # The generator runs only where the price is above its b, and then up to its limit.
    assert result["microgrids"]["site"]["devices"]["chp"]["power"] == pytest.approx([0] * 18 + [120] * 6, abs=1e-4)


def test_the_deployment_files_load(tmp_path):
    for name, content in zip(("hosts", "public", "agent"), docs.blocks("deployment.md", "toml"), strict=True):
        (tmp_path / name).write_text(re.sub(r'"\.\.\."', lambda _: f'"{KeyPair.generate().public}"', content))
    assert len(load_hosts(tmp_path / "hosts", load_scenario("small").roster)) == 3
    assert load_agent_file(tmp_path / "agent").part.name in load_public_game(tmp_path / "public").roster.agents


@pytest.mark.parametrize("path", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")):
        linked = path.parent / target if target else path
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings], anchor


def test_the_papers_findings_hold_as_its_page_says():
    grids = cases.solve(cases.case("paper"))["microgrids"]
    assert sorted(grids, key=lambda name: grids[name]["cost"]) == ["mg5", "mg1", "mg2", "mg3", "mg4"]
    assert all(f"{grid['cost']:,.0f}" in docs.page("paper.md") for grid in grids.values())
    storage = np.sum([d["power"] for grid in grids.values() for d in grid["devices"].values() if "energy" in d], axis=0)
    assert storage[:6].max() < 0 < storage[17:21].min()
    assert storage[22:].max() < 0
