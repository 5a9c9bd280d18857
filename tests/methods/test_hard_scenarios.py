"""Near ties, free batteries, lost load and sizes far apart: right, or not called converged."""

import numpy as np
import pytest

from tests.support import cases, hard_games, random_games
from tests.support.cases import METHODS
from tests.support.judge import judge

HARD = sorted(path.stem for path in (cases.ROOT / "tests/cases").glob("hard-*.toml"))


def assert_right(document, result):
    trial = judge(document, result)
    assert trial.converged, result["reason"]
    assert trial.is_right, trial


@pytest.mark.parametrize("name", HARD)
def test_the_central_solve(name):
    assert_right(cases.case(name), cases.solve(cases.case(name)))


@pytest.mark.parametrize("name", ["hard-plant-and-home", "hard-free-burn", "hard-free-battery"])
def test_price_consensus_comes_to_rest(name):
    assert_right(cases.case(name), result := cases.play(cases.case(name), "price-consensus", max_rounds=2000))
    for device in (device for grid in result["microgrids"].values() for device in grid["devices"].values()):
        assert not np.minimum(device.get("charge", 0), device.get("discharge", 0)).any()


@pytest.mark.parametrize("method", ["price-consensus", "gradient-tracking"])
@pytest.mark.parametrize("name", ["hard-lost-load", "hard-near-ties"])
def test_a_drift_along_nearly_equal_costs_is_not_taken_for_rest(name, method):
    result = cases.play(cases.case(name), method, max_rounds=2500)
    trial = judge(cases.case(name), result)
    assert trial.is_right or not trial.converged, trial


@pytest.mark.parametrize("seed", [*range(40), 305, 513, 566, 585])  # the last few have a home beside a plant
def test_the_central_solve_on_hard_kinds(seed):
    document = hard_games.hard_game(seed)
    assert_right(document, cases.solve(document))


@pytest.mark.parametrize("seed", [22, 49, 55, 108, 118, 136])
def test_the_central_solve_burns_nothing_where_that_is_free(seed):
    document = random_games.degenerate_game(seed)
    assert_right(document, cases.solve(document))


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_no_method_is_wrong_on_a_sample_of_the_hard_kinds(method):
    documents = [d for d in map(hard_games.hard_game, range(2000, 2035)) if cases.can_solve(d, method)]
    trials = [judge(document, cases.play(document, method, max_rounds=1500)) for document in documents]
    assert [trial for trial in trials if trial.converged and not trial.is_right] == []
    assert sum(trial.converged for trial in trials) >= 3
