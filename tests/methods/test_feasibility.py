import numpy as np
import pytest

from agentnet.errors import InputError
from agentnet.methods.checks import require_solvable
from tests.support import cases, random_games

UNIT = {"name": "gas", "a": 0, "b": 1, "max": 100}
STORE = {"name": "store", "a": 0, "b": 0, "charge_max": 50, "discharge_max": 50, "capacity": 30, "initial_energy": 20}
LOAD = {"name": "pump", "energy": 9, "max": 4}
CAR = {"name": "car", "capacity": 50, "initial_energy": 10, "charge_max": 8, "trip_energy": 6}
CAR |= {"leaves": "02:00", "returns": "09:00"}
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
        ({"demand": 101, "generator": [UNIT], **ISLAND}, ['the max of "gas", set a lost_load_price']),
        (
            {"demand": [100, 110, 100], "generator": [UNIT], "battery": [STORE], **ISLAND},
            ["short by 10", 'max of "gas"'],
        ),
        ({"demand": 5, "import_max": 4}, ["short by 1", "give 0 at most", "Raise import_max, set"]),
        (
            {"demand": 5, "import_max": 1, "lost_load_price": 9, "flexible_load": [LOAD | {"min": 2}]},
            ["short by 1. Even with all demand unserved, the devices draw 2 at least", "a flexible load's min"],
        ),
        (
            {"demand": 50, "generator": [UNIT | {"energy_max": 120}], **ISLAND},
            ["an energy of 30 in all", 'energy_max of "gas"'],
        ),
        (
            {"demand": 50, "generator": [UNIT | {"energy_max": 20, "min": 10}]},
            ["must give an energy of 30, and energy_max is 20"],
        ),
        (
            {"demand": 50, "generator": [UNIT | {"initial_power": 130, "ramp_down": 10}]},
            ["ramp_down leaves it 20 from its max in slot 1", "check initial_power"],
        ),
        (
            {"demand": 50, "generator": [UNIT | {"initial_power": 0, "ramp_up": 30}], **ISLAND},
            ["slot 1 (00:00): short by 20"],
        ),
        ({"demand": 0, "flexible_load": [LOAD | {"energy": 13}]}, ["an energy of 13, but draws only 12", "Raise max"]),
        ({"demand": 0, "flexible_load": [LOAD | {"min": 4}]}, ["an energy of 9, but draws 12 even at min"]),
        (
            {"demand": 1, "import_max": 3, "flexible_load": [LOAD]},
            ["an energy of 3 in all", 'energy and max of "pump"'],
        ),
        (
            {"demand": 0, "heat_pump": [{"name": "heat", "max": 1, "cop": 3, "heat_demand": [3, 5, 3]}]},
            ['heat_pump "heat"', "runs out in slot 2 (01:00), by an energy of 2, even at max"],
        ),
        (
            {"demand": 0, "battery": [STORE | {"charge_max": 2, "final_energy": 30}]},
            ["cannot get to its final_energy", "short by 4"],
        ),
        (
            {"demand": 0, "battery": [STORE | {"discharge_max": 2, "max_energy": [30, 10, 30]}]},
            ["passes max_energy after slot 2 (01:00): it holds 6 too much"],
        ),
        (
            {"demand": 0, "vehicle": [CAR | {"ready_energy": 30}]},
            ["4 below the 30 that it must hold after slot 2 (01:00), even at charge_max", "ready_energy"],
        ),
        ({"demand": 0, "import_max": 2, "vehicle": [CAR | {"ready_energy": 20}]}, ["energy of 6 in all", '"car"']),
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
