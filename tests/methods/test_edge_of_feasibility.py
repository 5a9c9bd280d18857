"""Newton on games that no one has checked beforehand: just past what their limits allow, far past, and just short."""

import pytest

from tests.support import cases, tight_games

JAMMING = [9, 37, 51, 123]  # whose first path is left with no step to take


def sample(*quick):
    return [*quick, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(200, 290))]


@pytest.mark.parametrize("seed", sample(*range(6), *JAMMING))
def test_an_infeasible_game_ends_within_60_iterations_with_the_slots_named(seed):
    tight_games.assert_found_infeasible(seed)


@pytest.mark.parametrize("seed", sample(*range(6)))
def test_a_game_that_is_only_just_feasible_converges(seed):
    document = tight_games.tight_game(seed, tight_games.SHORT_OF).document
    result = cases.play(document, "newton", max_rounds=60)
    assert result["status"] == "converged"
    assert max(cases.violations(document, result)) <= 1e-5
