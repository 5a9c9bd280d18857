"""Sites with every key, drawn and bundled, held to the independent judge."""

import pytest

from agentnet.errors import InputError
from agentnet.methods.table import choose_method
from tests.support import cases, oracle, solvers
from tests.support.by_hand import BY_HAND, LOSSY, game
from tests.support.judge import judge
from tests.support.site_games import site_game

KNOWN = "village", "street", "street-15min", "sites", "small-cooperative", "small-price-taking"
OTHERS = "price-consensus", "gradient-tracking"


def slow_after(count, values):
    return [value if n < count else pytest.param(value, marks=pytest.mark.slow) for n, value in enumerate(values)]


def assert_right(document, result):
    trial = judge(document, result)
    assert trial.converged, result["reason"]
    assert trial.is_right, trial
    for grid in result["microgrids"].values():
        assert sum(grid["costs"].values()) == pytest.approx(grid["cost"])
        assert sum(device["cost"] for device in grid["devices"].values()) == pytest.approx(grid["costs"]["devices"])


@pytest.mark.parametrize("name", slow_after(1, KNOWN))
def test_real_processes_find_the_known_answer(shell, name):
    shell.run("run", cases.case_path(name), "--out", "out")
    assert shell.result()["method"] == "newton"
    assert shell.result()["rounds"] <= 50
    cases.assert_solves(shell.result(), name)


@pytest.mark.parametrize("name", KNOWN)
def test_solve_finds_the_known_answer(name):
    cases.assert_solves(cases.solve(cases.case(name)), name)


@pytest.mark.parametrize("solver", solvers.BOTH)
@pytest.mark.parametrize("seed", slow_after(5, range(40)))
def test_drawn_sites(seed, solver):
    assert_right(site_game(seed), solver(site_game(seed)))


@pytest.mark.parametrize("rounds", [1, 4, 9, 100])
@pytest.mark.parametrize("seed", slow_after(3, range(100, 120)))
def test_regret_bounds_the_gain_of_a_best_response(seed, rounds):
    document = site_game(seed)
    if rounds < 100:  # cut short, the others may leave it no room at all under a shared limit
        document["market"] = {key: value for key, value in document["market"].items() if not key.startswith("total")}
    result, played = solvers.newton(document, max_rounds=rounds), oracle.Game(document)
    for grid in played.grids:
        own = result["microgrids"][grid.name]
        size = sum(map(abs, own["costs"].values()))
        assert own["cost"] - played.best_cost(grid, result) <= own["regret"] + 1e-9 * size
        if rounds == 100 and not any(battery.get("one_way") for battery in grid.spec.get("battery", [])):
            assert own["regret"] <= 1e-6 * size


@pytest.mark.parametrize("method", OTHERS)
@pytest.mark.parametrize(
    ("key", "grid"),
    [
        ("import_tariff", {"import_tariff": 1}),
        ("export_tariff", {"export_tariff": -1}),
        ("demand_charge", {"demand_charge": 1}),
        ("lost_load_price", {"lost_load_price": 0}),
        ("cost_points", BY_HAND["cost points"](1)[0]),
        ("one_way", {"battery": [LOSSY | {"one_way": True}]}),
    ],
)
def test_the_other_methods_refuse_a_key_by_its_name(method, key, grid):
    scenario = cases.scenario_of(game({"demand": 2, **grid}))
    with pytest.raises(InputError, match=f"{method} cannot keep {key}. Use the method newton"):
        choose_method(scenario.setting, scenario.features(), method)


def without(value, keys):
    if isinstance(value, dict):
        kept = {key: without(entry, keys) for key, entry in value.items() if key not in keys}
        return {"b": 0.2, **kept} if "cost_points" in value else kept
    return [without(entry, keys) for entry in value] if isinstance(value, list) else value


@pytest.mark.parametrize("method", OTHERS)
@pytest.mark.parametrize("seed", slow_after(1, range(12)))
def test_the_other_methods_are_right_on_the_keys_that_they_take_or_say_that_they_are_not(method, seed):
    refused = {"import_tariff", "export_tariff", "demand_charge", "lost_load_price", "cost_points", "one_way"}
    refused |= {"import_max", "total_import_max", "total_export_max"}  # without lost load they may be too low
    document = without(site_game(seed), refused | ({"behaviour", "final_value"} if method == OTHERS[1] else set()))
    assert cases.can_solve(document, method)
    trial = judge(document, cases.play(document, method, max_rounds=600))
    assert trial.is_right or not trial.converged, trial


@pytest.mark.parametrize("method", OTHERS)
@pytest.mark.parametrize("name", ["first output and fuel", "usage and end target", "heat pump", "flexible load"])
def test_the_other_methods_solve_loads_and_limits_by_hand(method, name):
    keys, bought, _ = BY_HAND[name](1)
    result = cases.play(game({"demand": 2, **keys}, slots=2, base_price=[1, 3]), method)
    assert result["status"] == "converged"
    assert result["microgrids"]["m0"]["import"] == pytest.approx(bought, abs=1e-4)
