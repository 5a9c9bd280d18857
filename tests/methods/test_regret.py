"""Regret and limits, also of runs that were cut short."""

import pytest

from tests.support import cases, oracle
from tests.support.cases import METHODS


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rounds", [1, 4, 15, 45])
@pytest.mark.parametrize("name", ["small", "island", "soroudi-ramps"])
def test_regret_bounds_the_gain_of_a_best_response(name, rounds, method):
    document = cases.case(name)
    result, game = cases.play(document, method, max_rounds=rounds), oracle.Game(document)
    for grid in game.grids:
        reported = result["microgrids"][grid.name]
        assert reported["cost"] - game.best_cost(grid, result) <= reported["regret"] + 1e-9 * abs(reported["cost"])
    of_limits, of_balance = cases.violations(document, result)
    assert of_limits < 1e-9
    peaks = [max(grid["demand"]) for grid in document["microgrid"]]
    errors = [grid["balance_error"] / peak for grid, peak in zip(result["microgrids"].values(), peaks, strict=True)]
    assert max(errors) == pytest.approx(of_balance, abs=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_regret_vanishes_at_the_equilibrium(method):
    for grid in cases.play(cases.case("small"), method)["microgrids"].values():
        assert 0 <= grid["regret"] < 1e-7 * grid["cost"]
