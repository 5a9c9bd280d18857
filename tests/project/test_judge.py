"""The tests' own oracle and judge, against known answers and small games worked out by hand."""

import numpy as np
import pytest

from tests.support import cases, exact_qp, oracle, rules
from tests.support.by_hand import BATTERY, BY_HAND, ISLAND, LOSSY, STORE, game
from tests.support.hard_games import KINDS, hard_game
from tests.support.judge import judge
from tests.support.site_games import site_game

HARD = sorted(path.stem for path in (cases.ROOT / "tests/cases").glob("hard-*.toml"))
SITES = ["street", "street-15min", "sites", "village", "small-cooperative", "small-price-taking"]


def schedule(bought, **devices):
    return {"import": bought, "devices": {n: d if isinstance(d, dict) else {"power": d} for n, d in devices.items()}}


def result(*schedules):
    return {"microgrids": {f"m{number}": own for number, own in enumerate(schedules)}}


def answer(document):
    return oracle.Game(document).equilibrium()


def merit_order(gap):
    prices = {"first": 0.2, "second": 0.2 + gap, "shed": 300}
    return {"demand": 10, **ISLAND, "generator": [{"name": n, "b": b, "max": 10} for n, b in prices.items()]}


@pytest.mark.parametrize("name", HARD + SITES)
def test_known_answers_are_reproduced(name):
    document, known = cases.case(name), cases.expected(name)
    found = answer(document)
    for grid, own in known["microgrids"].items():
        assert cases.strategy_error(found, {"microgrids": {grid: own}}) < 1e-7
        assert found["microgrids"][grid]["cost"] == pytest.approx(own["cost"], rel=1e-7)
    assert cases.relative(found["price"], known["price"]) < 1e-7
    assert max(cases.violations(document, found)) < 1e-11
    assert judge(document, found).is_right


def test_what_cannot_be_verified_is_raised():
    with pytest.raises(exact_qp.UnverifiedError):
        answer(game({"demand": 10.000001, **ISLAND, "generator": [{"name": "g", "b": 1, "max": 10}]}))


@pytest.mark.parametrize("gap", [0, 1e-10])
@pytest.mark.parametrize("first", [0, 3, 10])
def test_every_point_of_a_tied_face_is_accepted(gap, first):
    trial = judge(game(merit_order(gap)), result(schedule([0], first=[first], second=[10 - first], shed=[0])))
    assert trial.is_right
    assert trial.error < 1e-12


@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-8])
def test_a_move_along_a_nearly_flat_direction_is_rejected(gap):
    trial = judge(game(merit_order(gap)), result(schedule([0], first=[9.999], second=[0.001], shed=[0])))
    assert not trial.is_right
    assert (trial.error, trial.violation) == pytest.approx((2**0.5 * 1e-4, 0))


def test_the_distance_is_to_the_nearest_point_of_the_face():
    trial = judge(game(merit_order(0)), result(schedule([0], first=[4], second=[5], shed=[1])))
    assert trial.error == pytest.approx(1.5**0.5 / 10)


def test_charging_a_slot_too_early_is_rejected_beside_lost_load():
    document = cases.case("hard-lost-load")
    moved = cases.expected("hard-lost-load")
    powers = moved["microgrids"]["island1"]["devices"]
    powers["battery"]["power"] += np.array([0, -1, 0.9999])
    powers["pv"]["power"] -= np.array([0, -1, 0.9999])
    trial = judge(document, moved)
    assert max(trial.violation, trial.cost_error) < 1e-8
    assert trial.error > 0.01


def test_a_home_beside_a_plant_is_judged_at_its_own_scale():
    moved = cases.expected("hard-plant-and-home")
    home = moved["microgrids"]["home0"]
    home["import"] += np.array([-0.001, 0.001])
    home["devices"]["battery"]["power"] += np.array([0.001, -0.001])
    errors = judge(cases.case("hard-plant-and-home"), moved).errors
    assert errors["utility"] < 1e-12
    assert errors["home0"] == pytest.approx(0.002 / np.linalg.norm([5.684, 4.367, 5, 5]))


@pytest.mark.parametrize(("shares", "right"), [((2, 8), True), ((10, 0), True), ((2, 7), False), ((3, 8), False)])
def test_room_under_a_shared_limit_may_be_shared_in_any_way(shares, right):
    grid = {"demand": 10, "generator": [{"name": "g", "b": 2, "max": 10}]}
    found = result(*(schedule([share], g=[10 - share]) for share in shares))
    assert judge(game(grid, grid, base_price=1, total_import_max=10), found).is_right == right


def test_burning_free_sun_is_found():
    document = game({"demand": 1, **ISLAND, "battery": [LOSSY], "renewable": [{"name": "pv", "available": 5}]})
    trial = judge(document, result(schedule([0], pv=[2], store={"power": [-1], "charge": [2], "discharge": [1]})))
    assert max(trial.error, trial.violation) < 1e-12
    assert trial.free_burn
    assert not trial.is_right
    assert judge(document, result(schedule([0], pv=[2], store=[-1]))).violation == pytest.approx(0.5)
    assert judge(document, result(schedule([0], pv=[1], store=[0]))).is_right


@pytest.mark.parametrize("one_way", [False, True])
def test_burning_that_pays_is_right_unless_the_battery_is_one_way(one_way):
    document = game({"demand": 1, "battery": [LOSSY | {"one_way": one_way}]}, base_price=-1)
    burning = result(schedule([3], store={"power": [-2], "charge": [4], "discharge": [2]}))
    assert judge(document, burning).is_right != one_way
    assert judge(document, result(schedule([1], store=[0]))).is_right == one_way
    assert answer(document)["microgrids"]["m0"]["import"] == pytest.approx([1 if one_way else 3])


@pytest.mark.parametrize("wrong", [0.01, np.nan])
def test_a_misreported_cost_or_power_is_rejected(wrong):
    document = cases.case("small")
    for device, key in [(None, "cost"), (None, "import"), ("g1", "cost"), ("b1", "power")]:
        found = answer(document)
        grid = found["microgrids"]["mg1"]
        (grid["devices"][device] if device else grid)[key] *= 1 + wrong
        assert not judge(document, found).is_right


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("name", BY_HAND)
def test_keys_by_hand(name, minutes):
    keys, bought, rate = BY_HAND[name](minutes / 60)
    found = answer(game({"demand": 2, **keys}, slots=2, minutes=minutes, base_price=[1, 3]))["microgrids"]["m0"]
    assert found["import"] == pytest.approx(bought, abs=1e-10)
    assert found["cost"] == pytest.approx(rate * minutes / 60, abs=1e-10)


@pytest.mark.parametrize(
    ("keys", "power", "excess"),
    [
        ({"generator": [{"name": "store", "max": 9, "initial_power": 0, "ramp_up": 1}]}, [3, 3], 2),
        ({"generator": [{"name": "store", "max": 9, "energy_max": 5}]}, [3, 3], 1),
        ({"battery": [BATTERY | {"charge_max": [1, 4]}]}, [-3, 3], 2),
        ({"battery": [BATTERY | {"max_energy": [6, 10]}]}, [-3, 3], 2),
        ({"battery": [BATTERY | {"usage": 1, "final_energy": 6}]}, [0, 0], 3),
        ({"battery": [BATTERY | {"final_value": 1}]}, [2, 2], 0),
        ({"heat_pump": [STORE | {"max": 9, "cop": 3, "heat_demand": 2}]}, [-1, -1], 2),
        ({"flexible_load": [{"name": "store", "energy": 5, "max": 9}]}, [-1, -1], 3),
    ],
)
def test_broken_limits_are_measured(keys, power, excess):
    found = result(schedule(np.subtract(2, power), store=power))
    assert rules.violations(game({"demand": 2, **keys}, slots=2), found) == pytest.approx((excess / 2, 0))


@pytest.mark.parametrize(("behaviour", "regret"), [("nash", 0.25), ("price-taking", 1), ("cooperative", 2.25)])
def test_best_responses_by_hand(behaviour, regret):
    own = {"demand": 2, "generator": [{"name": "g", "b": 5 if behaviour != "price-taking" else 3.5, "max": 2}]}
    played = oracle.Game(game(own, {"demand": 2}, slope=1, behaviour=behaviour))
    assert 8 - played.best_cost(played.grids[0], result(schedule([2], g=[0]), schedule([2]))) == pytest.approx(regret)


@pytest.mark.parametrize(
    ("draw", "seed"), [*((hard_game, s) for s in range(5 * len(KINDS))), *((site_game, s) for s in range(35))]
)
def test_seeded_scenarios_have_an_equilibrium_that_no_one_would_leave(draw, seed):
    document = draw(seed)
    assert document == draw(seed)
    played = oracle.Game(document)
    found = played.equilibrium()
    trial = judge(document, found)
    assert trial.is_right
    assert max(trial.error, trial.violation) < 1e-9
    for grid in played.grids:
        if not any(battery.get("one_way") for battery in grid.spec.get("battery", [])):
            cost = found["microgrids"][grid.name]["cost"]
            assert played.best_cost(grid, found) == pytest.approx(cost, rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("seed", range(3 * len(KINDS)))
def test_the_product_reads_the_hard_scenarios(seed):
    cases.scenario_of(hard_game(seed))
