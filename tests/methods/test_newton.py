"""Newton's method: right on every kind of game, in few iterations, with nothing to tune."""

import numpy as np
import pytest

from agentnet.methods.newton import responses
from agentnet.methods.newton.levels import MicrogridLevel
from tests.methods.test_hard_scenarios import HARD, assert_right
from tests.methods.test_price_consensus import AWKWARD, in_other_units
from tests.support import cases, hard_games, random_games
from tests.support.judge import judge

METHOD = "newton"
QUICK = "paper", "wood-wollenberg", "hard-lost-load", "hard-plant-and-home"
KNOWN = "paper-ring", "small", "soroudi-ramps", "rts-dispatch", "rts-winter", "rts-summer-15min", "feeder-limit"


@pytest.mark.parametrize(
    "name", [*QUICK, *(pytest.param(n, marks=pytest.mark.slow) for n in (*KNOWN, *HARD, "scale-500") if n not in QUICK)]
)
def test_with_no_options_real_processes_find_the_known_answer(shell, name):
    shell.run("run", cases.case_path(name), "--out", "out")
    result = shell.result()
    assert result["method"] == METHOD
    assert result["rounds"] <= (18 if name == "paper" else 50)
    if name in HARD:
        assert_right(cases.case(name), result)
    else:
        cases.assert_solves(result, name)


@pytest.mark.parametrize("seed", [*range(35), 87, 305, 513, 566, 585, 1383])
def test_hard_kinds(seed):
    document = hard_games.hard_game(seed)
    assert_right(document, result := cases.play(document, METHOD))
    assert result["rounds"] <= 50


@pytest.mark.parametrize("seed", range(1000, 1010))
def test_all_topologies_and_units_under_shared_limits(seed):
    document = random_games.with_shared_limits(random_games.random_game(seed, 4, 6), seed)
    assert_right(document, cases.play(document, METHOD))


@pytest.mark.parametrize("seed", [18, 22, 49, 55, 108, 120, *range(200, 215)])
def test_degenerate_scenarios(seed):
    document = random_games.degenerate_game(seed)
    assert_right(document, cases.play(document, METHOD))


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_games(name):
    document, output = AWKWARD[name]
    result = cases.play(document, METHOD)
    assert result["status"] == "converged"
    assert result["microgrids"]["m"]["devices"]["g0"]["power"] == pytest.approx(output, abs=1e-4)


@pytest.mark.parametrize("solver", [cases.solve, lambda document: cases.play(document, METHOD)], ids=["solve", METHOD])
def test_a_plant_with_next_to_no_demand_and_limits_that_are_only_huge_numbers(solver):
    plant = {"name": "g", "a": 2e-8, "b": 0.05, "max": 5e5}
    grid = {"name": "m", "demand": 0.5, "generator": [plant], "import_max": 1e15, "export_max": 1e12}
    document = {"horizon": {"slots": 2}, "market": {"slope": 1e-8, "base_price": [0.06, 0.2]}, "microgrid": [grid]}
    result = solver(document)
    assert result["status"] == "converged"
    # In the first slot, 0.05 + 4e-8 g = 0.06 + 2e-8 (0.5 − g).
    assert result["microgrids"]["m"]["devices"]["g"]["power"] == pytest.approx([(0.01 + 1e-8) / 6e-8, 5e5], rel=1e-5)


@pytest.mark.parametrize(("power", "money"), [(1e6, 1), (1e-6, 1), (1, 1e9), (1e-3, 1e-9)])
def test_the_units_do_not_matter(power, money):
    plain, scaled = (cases.play(in_other_units(cases.case("small"), *u), METHOD) for u in ((1, 1), (power, money)))
    assert scaled["status"] == "converged"
    assert abs(scaled["rounds"] - plain["rounds"]) <= 2
    for name, grid in plain["microgrids"].items():
        assert scaled["microgrids"][name]["cost"] == pytest.approx(money * grid["cost"], rel=1e-6)


@pytest.mark.parametrize("tolerance", [1e-1, 1e-3, 1e-8, 1e-10])
@pytest.mark.parametrize("name", ["small", "hard-near-ties"])
def test_the_tolerance_is_kept(name, tolerance):
    result = cases.play(cases.case(name), METHOD, tolerance=tolerance)
    assert result["status"] == "converged"
    assert judge(cases.case(name), result).error <= tolerance


@pytest.mark.parametrize("diagonal", [(), ("devices",), ("connection",), ("devices", "connection")])
def test_a_microgrids_level_solves_its_newton_equations(diagonal):
    rng, given, full = np.random.default_rng(0), {}, {}
    for name in ("devices", "connection"):
        root = np.diag(rng.normal(size=5)) if name in diagonal else rng.normal(size=(5, 5))
        full[name] = root @ root.T
        given[name] = responses.unpack(responses.pack(full[name], False), 5, False)
        given[name] = given[name].diagonal() if name in diagonal else given[name]
    level, (shortfall, drift, markup_step) = MicrogridLevel(**given, unit=0.0), rng.normal(size=(3, 5))
    price_step, connection_step = level.price_steps(shortfall, drift, markup_step)
    import_step = full["connection"] @ connection_step + drift
    assert connection_step == pytest.approx(price_step - markup_step)
    assert full["devices"] @ price_step + import_step == pytest.approx(shortfall)
    assert import_step == pytest.approx(
        level.import_drift(shortfall, drift) - responses.times(level.response(), markup_step)
    )
