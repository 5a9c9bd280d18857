"""A site, written out and read again, whole or as its agents' files."""

import json
import tomllib

import pytest

import agentnet
from agentnet.deployment.agent_file import load_agent_file
from agentnet.deployment.public_file import load_public_game
from agentnet.errors import InputError
from agentnet.runtime.protocol import codec
from tests.support import cases
from tests.support.by_hand import BATTERY, STORE
from tests.support.site_games import site_game

CAR = {"name": "car", "capacity": 50, "initial_energy": 20, "charge_max": 8, "trip_energy": 6, "final_value": 0.4321}
PRIVATE = {"car": "0.4321", "low": "0.5432", "g": "0.6543", "f": "0.7654", "heat": "0.8765"}
SITE = {
    # The second time that the clock shows it.
    "horizon": {"start": "2025-10-26 02:30+01:00", "timezone": "Europe/Berlin", "slots": 4},
    "market": {"slope": 0.01, "behaviour": "cooperative"},
    "microgrid": [
        {
            "name": "site",
            "demand": 3,
            "import_tariff": [1, 2, 3, 1],
            "export_tariff": 0.5,
            "lost_load_price": 0,
            "demand_charge": 2,
            "demand_charge_weight": [1, 0, 1, 1],
            "peak_so_far": 1,
            "vehicle": [CAR | {"leaves": "04:00", "returns": "05:00"}],
            "battery": [
                BATTERY | {"name": "low", "min_energy": 8, "charge_max": 1, "final_value": 0.5432, "one_way": True}
            ],
            "generator": [{"name": "g", "max": 4, "cost_points": [[0, 0], [1, 0.6543], [4, 9]], "initial_power": 0}],
            "flexible_load": [{"name": "f", "energy": 3, "max": 2, "a": 1, "preferred": [0, 0.7654, 1, 1]}],
            "heat_pump": [STORE | {"name": "heat", "max": 2, "cop": 3, "heat_demand": 1, "final_value": 0.8765}],
        },
        {"name": "flat", "demand": 1, "import_tariff": 1},
    ],
}


def digest(document):
    return codec.digest(cases.scenario_of(document))


@pytest.mark.parametrize("start", ["2025-03-12 8:00", "12.03.2025 08:00", "2025/03/12 8:00 AM", "12.03.2025 07:00 UTC"])
def test_a_start_reads_the_same_in_any_spelling(start):
    def starting(written):
        return digest(SITE | {"horizon": SITE["horizon"] | {"start": written}})

    assert starting(start) == starting("2025-03-12T08:00") != starting("2025-03-12T09:00")


def test_check_prints_what_reads_the_same(shell):
    printed = json.loads(shell.run("check", cases.write(shell.folder, SITE), "--json").stdout)
    assert printed["microgrid"][0]["battery"][0]["min_energy"] == [6, 7, 8, 8]
    assert digest(printed) == digest(SITE)


def with_low_stores(seed):
    """The connection then limits several ways back at once."""
    document = site_game(seed)
    document["market"] = {}
    for grid in document["microgrid"]:
        for store in (*grid.get("battery", []), *grid.get("heat_pump", [])):
            if "usage" not in store:
                store.pop("final_energy", None)
                store["min_energy"] = 0.6 * store["capacity"]
    return document


@pytest.mark.parametrize("document", [SITE, *map(site_game, range(12)), *map(with_low_stores, (11, 23, 53, 59, 229))])
def test_a_saved_scenario_reads_the_same(tmp_path, document):
    scenario = agentnet.Scenario(document)
    scenario.save(tmp_path / "saved.toml")
    assert digest(scenario.to_dict()) == digest(document)
    assert digest(tomllib.loads((tmp_path / "saved.toml").read_text())) == digest(document)


def test_each_agents_file_gives_its_part_and_no_other_cost(shell):
    shell.run("split", cases.write(shell.folder, SITE), "--out", "split", "--coordinator", "127.0.0.1:5000")
    scenario, paths = cases.scenario_of(SITE), sorted((shell.folder / "split/agents").glob("*.toml"))
    parts = {path: load_agent_file(path).part for path in paths}
    assert {p.name: codec.digest(p) for p in parts.values()} == {
        n: codec.digest(p) for n, p in scenario.parts().items()
    }
    for path, part in parts.items():
        assert {name for name, cost in PRIVATE.items() if cost in path.read_text()} == {part.device_name} - {"meter"}
    public = shell.folder / "split/public.toml"
    assert codec.digest(load_public_game(public).setting) == codec.digest(scenario.setting)
    assert "tariff" not in public.read_text()

    document = tomllib.loads(paths[0].read_text())
    document["microgrid"][0]["flexible_load"][0]["preferred"] = 1
    cases.write(paths[0].parent, document, paths[0].name)
    with pytest.raises(InputError, match=r"its cost is private to its own agent\. Remove preferred"):
        load_agent_file(paths[0])
