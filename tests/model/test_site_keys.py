"""Tariffs, stores, loads and vehicles, against answers worked out by hand."""

import numpy as np
import pytest

from tests.support import oracle, solvers
from tests.support.by_hand import BATTERY, BY_HAND, LOSSY, STORE, game

pytestmark = [pytest.mark.parametrize("solver", solvers.BOTH), pytest.mark.parametrize("minutes", [60, 15])]


def solved(solver, document):
    result = solver(document)
    assert result["status"] == "converged", result["reason"]
    return result["microgrids"]["m0"]


def near(values):
    return pytest.approx(values, abs=1e-6)


@pytest.mark.parametrize("name", BY_HAND)
def test_keys_by_hand(name, solver, minutes):
    keys, bought, rate = BY_HAND[name](minutes / 60)
    grid = solved(solver, game({"demand": 2, **keys}, slots=2, minutes=minutes, base_price=[1, 3]))
    assert grid["import"] == near(bought)
    assert grid["cost"] == near(rate * minutes / 60)


def test_each_part_of_the_cost(solver, minutes):
    hours, sun = minutes / 60, {"name": "sun", "available": [0, 9], "curtailment_cost": 0.5}
    terms = {"import_max": 4, "export_max": 3, "import_tariff": 2, "export_tariff": 1, "lost_load_price": 50}
    terms |= {"demand_charge": 1, "peak_so_far": 1.5, "generator": [{"name": "g", "b": 10, "max": 2}]}
    grid = solved(solver, game({"demand": [7, 2], **terms, "renewable": [sun]}, slots=2, minutes=minutes, base_price=3))
    assert (grid["import"], grid["unserved"], grid["peak"]) == (near([4, -3]), near([1, 0]), near([4, 4]))
    hourly = {"market": 3, "import_tariff": 8, "export_tariff": -3, "lost_load": 50, "devices": 22}
    assert grid["costs"] == near({"demand_charge": 2.5} | {part: hours * rate for part, rate in hourly.items()})
    assert grid["cost"] == near(2.5 + 80 * hours)
    assert {name: own["cost"] for name, own in grid["devices"].items()} == near({"g": 20 * hours, "sun": 2 * hours})


@pytest.mark.parametrize(("behaviour", "bought"), [("nash", 2), ("price-taking", 3), ("cooperative", 1.5)])
def test_behaviour(behaviour, bought, solver, minutes):
    # Each of two buys until 6 is what more would cost: 3 p alone, 2 p at the price, and 4 p for both.
    own = {"demand": 5, "generator": [{"name": "g", "b": 6, "a": 1e-9, "max": 5}]}
    other = {"demand": bought}
    assert solved(solver, game(own, other, minutes=minutes, slope=1, behaviour=behaviour))["import"] == near([bought])


def test_one_way_gives_up_what_burning_would_earn_and_regret_says_so(solver, minutes):
    hours, full = minutes / 60, LOSSY | {"initial_energy": 10}
    burning, one_way = (
        game({"demand": 1, "battery": [full | {"one_way": flag}]}, slots=2, minutes=minutes, base_price=[-1, -2])
        for flag in (False, True)
    )
    assert solved(solver, burning)["devices"]["store"]["charge"] == near([4, 4])
    result = solver(one_way)
    grid, played = result["microgrids"]["m0"], oracle.Game(one_way)
    assert result["status"] == "converged"
    assert np.minimum(grid["devices"]["store"]["charge"], grid["devices"]["store"]["discharge"]).tolist() == [0, 0]
    # The best with one direction a slot is to give 2 and take 4 back, which costs −9 an hour. Burning costs −11.
    assert played.best_cost(played.grids[0], result) == near(-11 * hours)
    assert grid["cost"] == near(-9 * hours)
    assert grid["regret"] >= grid["cost"] + 11 * hours - 1e-6


def hourly_energy(solver, minutes, grid, price, name="store"):
    each = 60 // minutes
    document = game({"demand": 2, **grid}, slots=4 * each, minutes=minutes, base_price=np.repeat(price, each).tolist())
    return solved(solver, document)["devices"][name]["energy"][each - 1 :: each]


LOW, HIGH = BATTERY | {"initial_energy": 0, "min_energy": 6}, BATTERY | {"initial_energy": 10, "max_energy": 4}
STILL = {"discharge_max": 0}
DEAR = {"name": "g", "b": 20, "max": 9}


@pytest.mark.parametrize(
    ("grid", "energy"),
    [
        ({"battery": [LOW | STILL | {"b": 9}]}, [4, 6, 6, 6]),
        ({"battery": [LOW | STILL | {"b": 9}], "import_max": 4.5}, [2.5, 5, 6, 6]),
        ({"battery": [LOW], "import_max": 3}, [1, 2, 3, 4]),
        (
            {"battery": [LOW, BATTERY | STILL | {"name": "car", "charge_max": 1, "final_energy": 9}], "import_max": 4},
            [1, 2, 3, 4],
        ),
        ({"battery": [LOW], "import_max": 2, "generator": [DEAR | {"ramp_down": 0, "energy_max": 4}]}, [1, 2, 3, 4]),
        ({"battery": [LOW], "import_max": 4, "flexible_load": [{"name": "f", "energy": 4, "max": 1}]}, [1, 2, 3, 4]),
        ({"battery": [LOW | {"name": "first", "min_energy": 3}, LOW], "import_max": 4}, [0, 1, 3, 5]),
        ({"battery": [LOW | {"name": "first", "min_energy": 0.25}, LOW], "import_max": 3}, [0.75, 1.75, 2.75, 3.75]),
    ],
)
def test_a_store_below_its_band_is_brought_back_however_dear_that_is(grid, energy, solver, minutes, caplog):
    assert hourly_energy(solver, minutes, grid, [9, 7, 5, 3]) == near(energy)
    assert "m0/store starts at 0, outside its band" in caplog.text


def test_the_way_back_waits_for_a_generators_ramp(solver, minutes):
    hours = minutes / 60
    grid = {"demand": 0, "import_max": 0, "generator": [DEAR | {"initial_power": 0, "ramp_up": 1 / hours}]}
    found = solved(solver, game(grid | {"battery": [LOW | {"min_energy": 9}]}, slots=3, minutes=minutes))
    assert found["devices"]["store"]["power"] == near([-1, -2, -3])


@pytest.mark.parametrize(
    ("grid", "energy"),
    [
        ({"battery": [HIGH | {"b": 9}]}, [6, 4, 4, 4]),
        ({"battery": [HIGH | {"b": 9}], "export_max": 0.5}, [7.5, 5, 4, 4]),
        ({"heat_pump": [STORE | {"max_energy": 2, "max": 1, "cop": 1, "heat_demand": 1}]}, [4, 3, 2, 2]),
    ],
)
def test_a_store_above_its_band_is_brought_back(grid, energy, solver, minutes, caplog):
    prices = [-9, -7, -5, -3]
    assert hourly_energy(solver, minutes, grid, prices) == near(energy)
    assert "outside its band" in caplog.text


CAR = {"name": "car", "capacity": 50, "initial_energy": 10, "charge_max": 8, "trip_energy": 6}
CAR |= {"leaves": "02:00", "returns": "03:00"}


@pytest.mark.parametrize(
    ("keys", "energy"),
    [
        ({}, [10, 10, 4, 4]),
        ({"ready_energy": 20}, [12, 20, 14, 14]),
        ({"ready_energy": 20, "charge_efficiency": 0.75}, [14, 20, 14, 14]),
        ({"min_energy": 7}, [10, 13, 7, 7]),
        ({"discharge_max": 3}, [7, 6, 0, 0]),
        ({"final_energy": 15}, [10, 13, 7, 15]),
        ({"final_value": 6}, [10, 10, 4, 12]),
        ({"leaves": "23:00", "returns": "2:00"}, [8, 6, 6, 6]),
        ({"leaves": "3:00", "returns": "6:00", "initial_energy": 0}, [0, 0, 6, 4]),
        ({"leaves": "5:00", "returns": "6:00", "ready_energy": 30}, [10, 10, 14, 22]),
    ],
)
def test_a_vehicle(keys, energy, solver, minutes):
    # It charges as late as it can, and sells as early.
    each = 60 // minutes
    prices = np.linspace(9, 3, 4 * each) if "final_value" not in keys else np.repeat([9, 8, 7, 3], each)
    document = game({"demand": 2, "vehicle": [CAR | keys]}, slots=4 * each, minutes=minutes, base_price=prices.tolist())
    assert solved(solver, document)["devices"]["car"]["energy"][each - 1 :: each] == near(energy)


@pytest.mark.parametrize(
    ("start", "days", "energy"),
    [
        ("2025-01-31 23:00", ["sat"], [10, 10, 10, 4]),
        ("2025-01-31 23:00", ["Friday"], [10, 10, 10, 10]),
        ("2025-01-31 01:00", ["mon-fri"], [10, 4, 4, 4]),
        ("2025-01-31 01:00", ["sat - thurs"], [10, 10, 10, 10]),
        ("2025-01-31 01:00", ["fri"], [10, 4, 4, 4]),
    ],
)
def test_a_vehicle_goes_by_the_clock_and_the_weekday(start, days, energy, solver, minutes):
    each = 60 // minutes
    document = game({"demand": 2, "vehicle": [CAR | {"days": days}]}, slots=4 * each, minutes=minutes, base_price=1)
    document["horizon"]["start"] = start
    assert solved(solver, document)["devices"]["car"]["energy"][each - 1 :: each] == near(energy)


def test_a_vehicle_leaves_by_the_new_time_after_the_clocks_change(solver, minutes):
    each, car = 60 // minutes, CAR | {"leaves": "04:00", "returns": "05:00"}
    document = game({"demand": 2, "vehicle": [car]}, slots=4 * each, minutes=minutes, base_price=1)
    document["horizon"] |= {"date": "2025-03-30", "timezone": "Europe/Berlin"}
    assert solved(solver, document)["devices"]["car"]["energy"][each - 1 :: each] == near([10, 10, 10, 4])


def test_a_vehicle_that_returns_within_a_slot_charges_for_the_rest_of_it(solver, minutes):
    each, car = 60 // minutes, CAR | {"leaves": "00:00", "returns": "00:45", "final_value": 5}
    found = solved(solver, game({"demand": 2, "vehicle": [car]}, slots=each, minutes=minutes, base_price=1))
    assert found["devices"]["car"]["energy"][-1] == near(10 - 6 + 8 / 4)
