import numpy as np
import pytest

from agentnet.errors import InputError
from agentnet.methods.central.checks import require_solvable
from tests.support import cases, random_games

UNIT = {"name": "gas", "a": 0, "b": 1, "max": 100}
STORE = {"name": "store", "a": 0, "b": 0, "charge_max": 50, "discharge_max": 50, "capacity": 30, "initial_energy": 20}
ISLAND = {"import_max": 0, "export_max": 0}


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        (
            {"demand": [50, 135, 121], "import_max": 20, "generator": [UNIT]},
            ["slot 2 (01:00), and no worse in 3: short by 15", "give 100 at most and import_max is 20"],
        ),
        (
            {"demand": [50, 50, 10], "export_max": 5, "generator": [{**UNIT, "min": 40}]},
            ["slot 3 (02:00): over by 25", "export_max is 5"],
        ),
        (
            {"demand": 0, "battery": [{**STORE, "retention": 0.5, "charge_max": 4}]},
            ['battery "store"', "cannot get back to its initial_energy", "short by 10.5", "charge_max"],
        ),
        (
            {"demand": 0, "generator": [{**UNIT, "max": [10, 100, 100], "min": [0, 0, 45], "ramp_up": 15}]},
            ['generator "gas"', "ramp_up leaves it 5 from its min in slot 3"],
        ),
        (
            {"demand": [10, 10, 70], "generator": [{**UNIT, "ramp_up": 25}], **ISLAND},
            ["slot 3 (02:00): short by 35", 'ramp_up of "gas"'],
        ),
        (
            {"demand": [50, 140, 50], "generator": [UNIT], "battery": [STORE], **ISLAND},
            ["slot 2 (01:00): short by 10", 'capacity and min_energy of "store"'],
        ),
        (
            {"demand": [100, 100, 108], "generator": [UNIT], "battery": [STORE], **ISLAND},
            ["slot 3 (02:00): short by 8", 'final_tolerance of "store"'],
        ),
    ],
)
def test_infeasibility_is_told_in_the_users_terms(grid, words):
    document = {"horizon": {"slots": 3, "date": "2025-01-27"}, "microgrid": [{"name": "north", **grid}]}
    with pytest.raises(InputError) as raised:
        require_solvable(cases.scenario_of(document))
    assert all(word in str(raised.value) for word in ['microgrid "north"', *words]), raised.value


@pytest.mark.parametrize("seed", range(30))
def test_feasible_scenarios_pass_and_starved_ones_do_not(seed):
    document = random_games.random_game(seed, most_microgrids=3, most_devices=8)
    require_solvable(cases.scenario_of(document))
    grid = document["microgrid"][0]
    # All that generators and renewables can give, and a little more, which batteries have no way to make.
    most = sum(np.asarray(device.get("max", device.get("available", 0))) for _, device in cases.devices(grid))
    slack = sum(device["capacity"] for device in grid.get("battery", []))
    grid |= {
        "import_max": 0,
        "demand": (np.zeros(len(grid["demand"])) + most + 0.05 * slack + 1e-5 * np.abs(grid["demand"]).max()).tolist(),
    }
    with pytest.raises(InputError, match="short by"):
        require_solvable(cases.scenario_of(document))
