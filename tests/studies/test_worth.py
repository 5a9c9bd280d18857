"""`agentnet worth`, against costs worked out by hand and an independent solver."""

import json

import numpy as np
import pytest

from agentnet.studies.worth import worth_of
from tests.support import cases, rules, site_games


def home(**grid):
    microgrid = {"name": "m", "demand": 1, **grid}
    return {"horizon": {"slots": 3}, "market": {"base_price": [5, 1, 3]}, "microgrid": [microgrid]}


CAR = {"name": "d", "charge_max": 4, "discharge_max": 0, "capacity": 9, "initial_energy": 1, "final_energy": 5}
HEATING = {"name": "d", "max": 5, "cop": 2, "heat_demand": 2, "capacity": 9, "initial_energy": 2}


# Demand alone costs 9.
@pytest.mark.parametrize(
    ("devices", "unscheduled", "scheduled"),
    [
        ({"battery": [{"name": "d", "charge_max": 1, "discharge_max": 1, "capacity": 2, "initial_energy": 1}]}, 9, 5),
        ({"battery": [CAR]}, 9 + 20, 9 + 4),
        ({"heat_pump": [HEATING]}, 9 + 9, 9 + 3),
        ({"flexible_load": [{"name": "d", "energy": 3, "max": 2}]}, 9 + 11, 9 + 5),
        ({"flexible_load": [{"name": "d", "energy": 3, "max": 2, "a": 1, "preferred": 1}]}, 9 + 9, 9 + 5 + 2),
        ({"generator": [{"name": "d", "b": 2, "max": 1}]}, 5, 5),
    ],
)
def test_habits_worked_out_by_hand(devices, unscheduled, scheduled):
    found = worth_of(cases.scenario_of(home(**devices)), 1e-5)
    costs = [result.microgrids["m"].cost for result in (found.unscheduled, found.equilibrium, found.cooperative)]
    assert costs == pytest.approx([unscheduled, scheduled, scheduled], rel=1e-6)
    assert not found.ignores_limits


@pytest.mark.parametrize("seed", range(12))
def test_an_unscheduled_site_keeps_its_devices_limits_and_cooperation_costs_least(seed):
    document = site_games.site_game(seed)
    found = worth_of(cases.scenario_of(document), 1e-5)
    results = [found.cooperative, found.equilibrium, *([] if found.ignores_limits else [found.unscheduled])]
    assert all(result.converged for result in results)
    assert max(max(rules.violations(document, cases.as_json(result))) for result in results) < 1e-5
    least, *others = (sum(grid.cost for grid in result.microgrids.values()) for result in results)
    assert least <= min(others) + 1e-6 * np.abs(others).max()


def test_the_command_against_the_known_answers(shell):
    printed = json.loads(shell.run("worth", "small", "--json").stdout)
    for case, known in (("equilibrium", "small"), ("cooperative", "small-cooperative")):
        for name, grid in cases.expected(known)["microgrids"].items():
            assert printed[case]["microgrids"][name]["cost"] == pytest.approx(grid["cost"], rel=1e-6)
    assert printed["unscheduled"]["cost"] > printed["equilibrium"]["cost"] > printed["cooperative"]["cost"]


def test_habits_that_break_a_limit_are_said_to(shell):
    printed = shell.run("worth", cases.write(shell.folder, home(battery=[CAR], import_max=3))).stdout
    assert "worked out without the import limits" in printed
    assert printed.split("\n")[2].split() == ["m", "29.00", "17.00", "17.00", "12.00"]
