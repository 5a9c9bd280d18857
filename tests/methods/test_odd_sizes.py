"""Ratings that are only huge numbers, stores that are large for their power, and demand that is next to nothing."""

import pytest

from agentnet import study
from agentnet.errors import InputError
from tests.support import cases, solvers
from tests.support.judge import judge

PRICES = {"base_price": [0.1, 0.3, 0.2, 0.4]}


def site(market=PRICES, slots=4, **keys):
    return {"horizon": {"slots": slots}, "market": market, "microgrid": [{"name": "m", **keys}]}


def cost_of(solver, document):
    study.checked(cases.scenario_of(document))
    result = solver(document)
    assert (result["status"], result["rounds"] <= 25) == ("converged", True), result["reason"]
    return result["microgrids"]["m"]["cost"]


@pytest.mark.parametrize("solver", solvers.BOTH)
@pytest.mark.parametrize("huge", [1e6, 1e12, 1e30])
def test_a_trader_with_no_demand_and_a_huge_rating(solver, huge):
    battery = {"name": "b", "capacity": 10, "initial_energy": 5, "charge_max": huge, "discharge_max": 5}
    assert cost_of(solver, site(demand=0, battery=[battery])) == pytest.approx(-2, rel=1e-5)  # 5 × 0.2, twice


@pytest.mark.parametrize("solver", solvers.BOTH)
@pytest.mark.parametrize("capacity", [50, 5e3, 5e6])
def test_a_store_that_is_large_for_its_power(solver, capacity):
    battery = {"name": "b", "capacity": capacity, "initial_energy": capacity / 2, "charge_max": 7, "discharge_max": 7}
    assert cost_of(solver, site(demand=5, battery=[battery])) == pytest.approx(5 - 7 * 0.4, rel=1e-5)


@pytest.mark.parametrize("solver", solvers.BOTH)
@pytest.mark.parametrize("demand", [0.1, 1e-4])
def test_a_load_that_dwarfs_the_demand_is_feasible(solver, demand):
    pump = {"name": "p", "max": 1e4, "cop": 4, "heat_demand": 40, "capacity": 300, "initial_energy": 150}
    document = site(demand=demand, import_max=1000, heat_pump=[pump])
    assert cost_of(solver, document) == pytest.approx(demand + 40 * 0.1, rel=1e-5)


def test_a_huge_rating_hides_no_surplus():
    pump, unit = {"name": "p", "max": 1e9, "cop": 3, "heat_demand": 3}, {"name": "g", "b": 1, "min": 1.2, "max": 9}
    document = site(demand=0, export_max=0, heat_pump=[pump], generator=[unit])
    with pytest.raises(InputError, match=r"over by 0\.2"):
        study.checked(cases.scenario_of(document))
    assert cases.solve(document)["status"] == "inaccurate"


def test_rounding_along_a_tie_does_not_keep_the_balance_open():
    ramped = {"name": "g", "b": 0.2, "max": 4, "ramp_up": 0.4, "initial_power": 0, "energy_max": 999_000}
    market = {"base_price": [0.2, 0.2, 0.1], "total_import_max": [4009, 2002, 9005]}
    units = [ramped, {"name": "reserve", "b": 0.5, "max": 30_000}]
    document = site(market, 3, demand=[9, 2, 5], import_tariff=[0.2, 0.1, 0.1], generator=units)
    assert cost_of(solvers.newton, document) == pytest.approx(5.04, rel=1e-5)


@pytest.mark.parametrize("solver", solvers.BOTH)
def test_a_nearly_lossless_battery_keeps_the_little_burning_that_pays(solver):
    battery = {"name": "b", "a": 4.4e-3, "capacity": 12, "initial_energy": 0, "charge_max": 5, "discharge_max": 9}
    sun = {"name": "sun", "available": 19, "curtailment_cost": 0.05}
    document = site({"slope": 0.027}, 1, demand=6, battery=[battery | {"charge_efficiency": 0.999}], renewable=[sun])
    trial = judge(document, solver(document))
    assert (trial.converged, trial.is_right) == (True, True)


def test_a_limit_that_cuts_a_tie_break_short_leaves_the_equilibrium():
    document = cases.case("hard-free-burn")
    whole = solvers.newton(document)
    second_start = next(row["round"] for row in whole["convergence"][1:] if not row["step"])
    cut = solvers.newton(document, max_rounds=second_start + 1)
    assert cut["status"] == "round-limit"
    for name, grid in cut["microgrids"].items():
        assert grid["balance_error"] <= 1e-5 * max(grid["demand"])
        assert grid["cost"] == pytest.approx(whole["microgrids"][name]["cost"], rel=1e-5)
