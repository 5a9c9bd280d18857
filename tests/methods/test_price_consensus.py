import copy
from functools import partial

import numpy as np
import pytest

from tests.support import cases, oracle, random_games

METHOD = "price-consensus"
LONGER = "paper-ring", "rts-winter", "rts-dispatch", "rts-summer-15min"
MOST_ROUNDS = {"paper": 200, "paper-ring": 800, "rts-winter": 1200}


@pytest.mark.parametrize(
    "name",
    [
        "paper",
        "small",
        "wood-wollenberg",
        "soroudi-ramps",
        *(pytest.param(name, marks=pytest.mark.slow) for name in LONGER),
    ],
)
def test_real_processes_find_the_known_answer(shell, name):
    shell.run("run", cases.case_path(name), "--method", METHOD, "--out", "out")
    result = shell.result()
    assert result["method"] == METHOD
    assert result["rounds"] <= MOST_ROUNDS.get(name, 1200)
    cases.assert_solves(result, name)


@pytest.mark.slow
def test_five_hundred_agents():
    result = cases.play(cases.case("scale-500"), METHOD)
    assert result["rounds"] <= 800
    cases.assert_solves(result, "scale-500")


@pytest.mark.parametrize("seed", range(1000, 1025))
def test_random_scenarios_converge_to_the_right_answer(seed):
    trial = random_games.trial(seed, most_microgrids=4, most_devices=8)
    assert trial.converged
    assert trial.is_right, trial


def in_other_units(document, power, money):
    price = money / power
    factors = dict.fromkeys(("demand", "min", "max", "ramp_up", "ramp_down", "import_max", "export_max"), power)
    factors |= dict.fromkeys(("charge_max", "discharge_max", "capacity", "initial_energy", "final_tolerance"), power)
    factors |= {"a": price / power, "slope": price / power, "b": price, "c": money}
    document = copy.deepcopy(document)
    devices = [device for grid in document["microgrid"] for _, device in cases.devices(grid)]
    for table in (document.get("market", {}), *document["microgrid"], *devices):
        table |= {key: np.multiply(table[key], factors[key]).tolist() for key in table if key in factors}
    return document


@pytest.mark.parametrize("name", ["small", "soroudi-ramps"])
@pytest.mark.parametrize(("power", "money"), [(1e6, 1), (1e-6, 1), (1, 1e9), (1e-3, 1e-9)])
def test_the_units_change_nothing(name, power, money):
    plain, scaled = (cases.play(in_other_units(cases.case(name), *units), METHOD) for units in ((1, 1), (power, money)))
    assert scaled["rounds"] == plain["rounds"]
    for name, grid in plain["microgrids"].items():
        assert scaled["microgrids"][name]["cost"] == pytest.approx(money * grid["cost"], rel=1e-8)


def lone(demand, market=None, **tables):
    slots = len(demand)
    return {
        "horizon": {"slots": slots},
        "market": market or {},
        "microgrid": [{"name": "m", "demand": demand, **tables}],
    }


def linear_units(*costs, most=100):
    return [{"name": f"g{n}", "a": 0, "b": b, "max": most} for n, b in enumerate(costs)]


ISLAND = {"import_max": 0, "export_max": 0}
# Each with the first generator's output, worked out by hand.
AWKWARD = {
    "nearly equal linear costs": (lone([150], generator=linear_units(20.001, 20, 20.002), **ISLAND), [50]),
    "demand just past a unit's limit": (lone([100.01], generator=linear_units(500, 20), **ISLAND), [0.01]),
    "every unit at its limit": (lone([200, 0], generator=linear_units(20, 30), **ISLAND), [100, 0]),
    "a tiny slope": (lone([150], {"slope": 1e-9}, generator=linear_units(30, 20), import_max=20), [30]),
    "a steep slope": (lone([150, 20], {"slope": 1e4}, generator=linear_units(20, 30)), [100, 19.999]),
    "no demand": (lone([0, 0], {"slope": 0.1, "base_price": [25, 10]}, generator=linear_units(20, most=1e9)), [25, 0]),
    "nothing to do": (lone([0], generator=linear_units(20, 30), **ISLAND), [0]),
    "free imports": (lone([50], generator=linear_units(20, 30)), [0]),
    "negative prices": (lone([50, 80], {"slope": 0.5, "base_price": [-30, 25]}, generator=linear_units(-5)), [25, 100]),
}


@pytest.mark.parametrize("solver", [partial(cases.play, method=METHOD), cases.solve], ids=["agents", "central"])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_games(name, solver):
    document, output = AWKWARD[name]
    result = solver(document)
    assert result["status"] == "converged"
    assert result["microgrids"]["m"]["devices"]["g0"]["power"] == pytest.approx(output, abs=1e-4)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-7])
def test_the_tolerance_is_kept(tolerance):
    result = cases.play(cases.case("rts-dispatch"), METHOD, tolerance=tolerance)
    assert result["status"] == "converged"
    assert cases.strategy_error(result, cases.expected("rts-dispatch")) <= tolerance


def test_a_battery_that_burns_energy_is_pointed_out(shell):
    battery = {"name": "b", "a": 0.001, "b": 0, "charge_max": 10, "discharge_max": 10, "capacity": 4}
    battery |= {"initial_energy": 2, "charge_efficiency": 0.8, "discharge_efficiency": 0.8}
    document = lone([5, 5], {"base_price": [-50, 30]}, battery=[battery])
    command = shell.run("run", cases.write(shell.folder, document), "--out", "out")
    assert "m/b charges and discharges at once in slot 1:" in command.stdout
    cases.assert_right(shell.result(), document, oracle.Game(document).equilibrium())
    assert "at once" not in shell.run("run", "small").stdout


def test_a_step_is_refused_for_a_method_that_has_none(shell):
    assert "gradient-tracking" in shell.run("run", "small", "--method", METHOD, "--step", 1, status=2).stderr


# The first few end at a price of zero, or with prices that are not unique.
@pytest.mark.parametrize("seed", [4, 18, 27, 55, 56, 58, 61, *range(100, 130)])
def test_degenerate_scenarios(seed):
    document = random_games.degenerate_game(seed)
    answer = oracle.Game(document).equilibrium()
    for result in (cases.play(document, METHOD), cases.solve(document)):
        assert result["status"] == "converged"
        assert max(cases.violations(document, result)) < 1e-6
        for name, grid in result["microgrids"].items():
            assert grid["cost"] == pytest.approx(answer["microgrids"][name]["cost"], rel=1e-5, abs=1e-3)
            assert grid["regret"] < 1e-3
