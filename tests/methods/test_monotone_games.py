"""General games that are flat, rotate or start far away: a run is right, or says that it has not converged."""

import math

import numpy as np
import pytest

import agentnet
from agentnet import Box, Cluster, Function, Game, Polyhedron, Quadratic
from agentnet.methods.central.projected_gradient import solve_by_projected_gradient
from agentnet.methods.gradient_tracking.game_player import GamePlayer
from agentnet.methods.table import create_method
from agentnet.model.ledger import Totals, tally
from agentnet.model.options import Options
from agentnet.runtime.in_process import run_in_process
from tests.support import cases
from tests.support.monotone_games import KINDS, monotone_game, project_centrally, track_here, trial

both = pytest.mark.parametrize("solver", [track_here, project_centrally])


def case(name):
    return agentnet.load(cases.case_path(name))


def one_entry_each(matrix, answer, start, region=None):
    vector = -np.array(matrix) @ answer
    return Game(
        [
            Cluster(f"c{n}", 1, region or Box(), {"only": Quadratic(row, vector[n])}, start=start[n])
            for n, row in enumerate(matrix)
        ]
    )


@both
@pytest.mark.parametrize("seed", range(2 * len(KINDS)))
def test_a_random_game_is_not_wrong_while_converged(solver, seed):
    outcome = trial(seed, solver, max_rounds=2500)
    assert not outcome.is_wrong
    assert outcome.status == "converged" or outcome.kind not in ("mild", "singular")
    assert outcome.status != "diverged" or outcome.kind == "zero-sum"


@both
@pytest.mark.parametrize("name", ["game-flat-valley", "game-two-scales"])
def test_an_ill_conditioned_case_is_right_or_not_converged(solver, name):
    result = solver(case(name), max_rounds=1000)
    assert not result.converged or cases.relative(result.x, cases.expected(name)["x"]) < 1e-5


@both
@pytest.mark.parametrize("tol", [1e-2, 1e-5, 1e-7])
def test_a_flat_direction_that_is_only_just_wrong_does_not_hide(solver, tol):
    matrix, answer = 0.5 + 0.5e-8 * np.array([[1, -1], [-1, 1]]), np.ones(2)
    start = answer + 1 + 3 * tol * np.array([1, -1])
    assert not solver(one_entry_each(matrix, answer, start), tol=tol, max_rounds=1000).converged


@both
def test_a_step_that_is_rounded_away_is_not_rest(solver):
    assert not solver(one_entry_each(np.eye(2), [1, 1], [2, 2]), step=1e-20, max_rounds=200).converged


@both
@pytest.mark.parametrize(("start", "inside"), [(1e6, 1), (1e3, 1e-2), (3, 1e-4)])
def test_a_polyhedrons_face_does_not_hold_a_flat_direction(solver, start, inside):
    matrix, answer = np.diag([1, 1e-8]), np.array([1, 1 - inside])
    region = Polyhedron(A=[[0, 1], [1, 0]], b=[1, 2])
    game = Game([Cluster("all", 2, region, {"only": Quadratic(matrix, -matrix @ answer)}, start=start)])
    assert not solver(game, max_rounds=500).converged


def test_a_far_start_leaves_no_rounding_in_the_trackers():
    agents = {f"a{n}": Quadratic([[slope]], -slope) for n, slope in enumerate([0.7, 1.3, 2.9])}
    result = track_here(Game([Cluster("all", 1, Box(), agents, start=math.pi * 1e8)]), tol=1e-11)
    assert result.converged
    assert result.x == pytest.approx([1], rel=1e-11)


def noisy_gradient(x, own):
    return x - np.array([1, 2]) + 1e-12 * np.sin(1e17 * x[::-1])


@both
def test_noise_in_a_gradient_is_not_mistaken_for_drift(solver):
    assert solver(Game([Cluster("all", 2, Box(), dict.fromkeys("ab", Function(noisy_gradient)))])).converged


@both
@pytest.mark.parametrize(("name", "tol"), [("game-skew", 1e-2), ("game-skew", 1e-11), ("game-cournot", 1e-5)])
def test_an_ordinary_case_converges_with_no_step_given(solver, name, tol):
    result = solver(case(name), tol=tol)
    assert result.converged
    assert cases.relative(result.x, cases.expected(name)["x"]) < tol


@both
@pytest.mark.parametrize("region", [Box(), Box(-5, 5)])
@pytest.mark.parametrize("rotation", [6, 10])
def test_the_step_shrinks_under_rotation(solver, region, rotation):
    result = solver(one_entry_each([[1, rotation], [-rotation, 1]], [1, 2], [0, 0], region))
    assert result.converged
    assert result.x == pytest.approx([1, 2], rel=1e-5)


@both
@pytest.mark.parametrize("step", [None, 0.05])
def test_rotation_alone_ends_as_diverged(solver, step):
    assert solver(case("game-zero-sum"), step=step, max_rounds=10_000).status == "diverged"


@both
def test_clusters_of_unlike_sizes_need_only_their_summed_gradients_to_be_monotone(solver):
    matrix = np.array([[0.4, 1, -1], [-1, 0.4, 1], [1, -1, 0.4]])
    clusters = [
        Cluster(f"c{n}", 1, Box(), {f"a{k}": Quadratic(row / members, -row.sum() / members) for k in range(members)})
        for n, (row, members) in enumerate(zip(matrix, (1, 2, 4), strict=True))
    ]
    result = solver(Game(clusters))
    assert result.converged
    assert result.x == pytest.approx([1, 1, 1], rel=1e-5)


def played(game, **options):
    problem = game._problem
    seats, options = problem.roster.seats(), Options("gradient-tracking", **options)
    methods = {name: create_method(part, seats[name], options) for name, part in problem.parts().items()}
    return methods, run_in_process(problem.roster, methods)


def solved(game, **options):
    problem = game._problem
    players = {name: GamePlayer(part) for name, part in problem.parts().items()}
    return solve_by_projected_gradient(problem.roster, players, Options("projected-gradient", **options))


def worst(figures, name):
    return max(figure[name] for figure in figures)


@pytest.mark.parametrize("tol", [1e-2, 1e-5, 1e-11])
@pytest.mark.parametrize("seed", [0, 14, 21, 28, 178, 182])
def test_a_right_answer_passes_its_checks_with_a_margin(seed, tol):
    game = monotone_game(seed).game()
    for outcome in (played(game, tolerance=tol)[1], solved(game, tolerance=tol)):
        assert outcome.ending == "converged"
        assert all(0 <= worst(outcome.figures.values(), name) < tol / 10 for name in ("limits", "distance"))


@pytest.mark.parametrize("tol", [1e-2, 1e-5, 1e-11])
@pytest.mark.parametrize("pull", [0, 3])
def test_an_answer_of_zero_passes_its_checks(pull, tol):
    agents = {"a": Quadratic([[1]], pull), "b": Quadratic([[2]], -pull)}
    game = Game([Cluster("all", 1, Box(), agents, start=5)])
    for outcome in (played(game, tolerance=tol)[1], solved(game, tolerance=tol)):
        assert outcome.ending == "converged"
        assert worst(outcome.figures.values(), "distance") < tol / 2


@pytest.mark.parametrize(("spoil", "is_outside"), [(-1e-4, False), (1e-4, True), (1e200, True), (math.nan, True)])
def test_a_spoiled_answer_fails_its_checks(spoil, is_outside):
    game = one_entry_each(np.eye(2), [3, 0.5], [0, 0], Box(0, 1))
    methods, outcome = played(game)
    x = tally(game._problem.roster, outcome.contributions)["c0"].world["x"] + [spoil, 0]
    figures = [method.settle(Totals({}, {"x": x})) for method in methods.values()]
    assert 1e-5 < worst(figures, "distance") < math.inf
    assert (1e-5 < worst(figures, "limits") < math.inf) == is_outside


def test_an_answer_that_is_not_at_rest_fails_its_check():
    game = one_entry_each(np.eye(2), [1, 1], [2, 2])
    assert worst(solved(game, step=1e-9, max_rounds=100).figures.values(), "distance") > 0.1
