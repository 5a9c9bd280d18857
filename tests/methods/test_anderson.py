"""The default for general games, against known answers."""

import os
import signal

import numpy as np
import pytest
from scipy.optimize import linprog

import agentnet
from agentnet import Ball, Box, Cluster, Function, Game, Polyhedron, Projection, Quadratic, Shared, Simplex
from agentnet.methods.anderson import leader
from tests.support import cases, wiretap
from tests.support.commands import free_address
from tests.support.monotone_games import KINDS, run_here, trial
from tests.support.wide_games import wide_game

CASES = sorted(path.stem for path in (cases.ROOT / "tests/cases").glob("game-*.toml"))


def case(name):
    return agentnet.load(cases.case_path(name))


def one_cluster(matrix, vector, region=None, **keys):
    return Game([Cluster("all", len(matrix), region or Box(), {"only": Quadratic(matrix, vector)}, **keys)])


@pytest.mark.parametrize("solver", [run_here, agentnet.solve, pytest.param(agentnet.run, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", CASES)
def test_every_case_takes_under_300_sweeps_with_no_options(name, solver):
    result = solver(case(name))
    assert (result.method, result.converged, result.rounds <= 300) == ("anderson", True, True)
    assert cases.relative(result.x, cases.expected(name)["x"]) < 1e-7


@pytest.mark.parametrize("tol", [1e-2, 1e-5, 1e-9])
@pytest.mark.parametrize("seed", range(2 * len(KINDS)))
def test_a_small_game_up_to_condition_1e8_is_never_wrong(seed, tol):
    outcome = trial(seed, tol=tol, max_rounds=1000)
    assert not outcome.is_wrong
    assert outcome.status == "converged" or tol < 1e-5


@pytest.mark.parametrize("seed", range(18))
def test_a_game_with_shared_constraints_and_active_bounds_converges(seed):
    outcome = trial(seed, draw=lambda seed: wide_game(seed, most=30), max_rounds=1000)
    assert (outcome.status, outcome.is_wrong) == ("converged", False)


@pytest.mark.parametrize("name", ["game-zero-sum", "game-river-basin", "game-skew", "game-a15"])
@pytest.mark.parametrize("leaps", [True, False])
def test_a_game_too_large_for_matrices_has_the_fallback(monkeypatch, name, leaps):
    """Without leaps, what is left is the plain step, which circles or crawls, and the extragradient."""
    monkeypatch.setattr(leader, "MOST_DENSE", 0)
    if not leaps:
        monkeypatch.setattr(leader.Acceleration, "_leap", lambda self, sweep: 0 * sweep.point)
    result = run_here(case(name), max_rounds=3000)
    assert result.converged or not leaps
    assert cases.relative(result.x, cases.expected(name)["x"]) < (1e-7 if leaps else 1e-3)


def test_a_game_of_thousands_of_variables():
    slopes, target = np.linspace(1, 20, 3000), np.linspace(-2, 2, 3000)
    cost = Function(lambda x, own: slopes * (x - target))
    result = run_here(Game([Cluster("all", 3000, Box(-1, 1), {"a": cost, "b": cost})]))
    assert (result.converged, cases.relative(result.x, target.clip(-1, 1)) < 1e-7) == (True, True)


def test_the_river_basins_multipliers_are_the_published_ones(shell):
    assert "multipliers are 0.574" in shell.run("run", cases.case_path("game-river-basin"), "--out", "out").stdout
    assert shell.result()["multipliers"] == pytest.approx([0.574, 0], abs=5e-4)
    refusal = shell.run("run", cases.case_path("game-river-basin"), "--step", 0.1, status=2).stderr
    assert "cannot keep [shared]" in refusal


@pytest.mark.slow
def test_shared_constraints_reach_owners_files(shell):
    shell.run("split", cases.case_path("game-river-basin"), "--out", "game", "--coordinator", free_address())
    agents = [shell.start("agent", path, "--out", path.stem) for path in shell.folder.glob("game/agents/*.toml")]
    shell.run("coordinator", "game/public.toml", "--out", "out")
    assert all(agent.finish() for agent in agents)
    for result in (shell.result(), shell.result("1-p1-a")):
        assert result["multipliers"] == pytest.approx([0.574, 0], abs=5e-4)


def test_shared_constraints_are_checked_and_saved(tmp_path):
    clusters = [
        Cluster(name, 1, Box(0, 1), {"only": Quadratic(row, -1)}) for name, row in zip("ab", np.eye(2), strict=True)
    ]
    game = Game(clusters, shared=Shared(A_eq=[1, 1], b_eq=1.5))
    game.save(tmp_path / "game.toml")
    result = agentnet.solve(agentnet.load(tmp_path / "game.toml"))
    assert [*result.x, *result.multipliers] == pytest.approx([0.75, 0.75, 0.25])
    for shared, words in [(Shared(A=[[-1, -1]], b=[-2.1]), "no point"), (Shared(A=[[1]], b=[1]), "1 row.* of 2")]:
        with pytest.raises(agentnet.InputError, match=words):
            Game(clusters, shared=shared)


@pytest.mark.parametrize(
    "game",
    [
        one_cluster([[0.0]], 1),
        one_cluster(np.diag([1.0, 0.0]), [-1, 1e-6]),
        one_cluster(np.diag([1.0, 1e-13]), [-1, -1e-13]),
        Game([Cluster("all", 2, Ball(1), {"only": Quadratic(np.eye(2))})], shared=Shared(A=[[-1, -1]], b=[-1.9])),
    ],
)
def test_a_game_with_no_answer_in_reach_is_not_called_converged(game):
    assert not run_here(game, max_rounds=2000).converged


@pytest.mark.parametrize("tol", [1e-2, 1e-5])
def test_a_flat_direction_that_is_only_just_wrong_is_put_right(tol):
    matrix = 0.5 + 0.5e-8 * np.array([[1, -1], [-1, 1]])
    result = run_here(one_cluster(matrix, -matrix.sum(axis=1), start=2 + 3 * tol * np.array([1, -1])), tol=tol)
    assert (result.converged, cases.relative(result.x, [1, 1]) < tol) == (True, True)


@pytest.mark.parametrize("tol", [1e-2, 1e-8, 1e-10])
@pytest.mark.parametrize("condition", [1e7, 1e9, 1e10, 1e12])
def test_neither_rounding_nor_a_slow_drift_is_taken_for_rest(condition, tol):
    root = condition**0.5
    result = run_here(one_cluster(np.diag([1 / root, root]), -1, Box(0)), tol=tol, max_rounds=1000)
    assert result.converged or tol < 1e-15 * condition
    assert not result.converged or cases.relative(result.x, [root, 1 / root]) <= tol


@pytest.mark.parametrize(
    ("region", "costs", "best"), [(Box(0, 1), [1e12, 1e-6, -1e-6], [0, 0, 1]), (Simplex(), [1e14, 1, 2], [0, 1, 0])]
)
def test_a_penalty_does_not_drown_the_other_costs(region, costs, best):
    result = run_here(one_cluster(np.zeros((3, 3)), costs, region))
    assert (result.converged, result.x) == (True, pytest.approx(best, abs=1e-9))


@pytest.mark.parametrize("seed", range(6))
def test_proportional_fairness_shares_by_weight(seed):
    weights = 10 ** np.random.default_rng(seed).uniform(-3, 0, 4)
    cost = Function(lambda x, own: -weights[own] / x[own])
    users = [Cluster(f"u{n}", 1, Box(1e-6, 10), {"only": cost}) for n in range(4)]
    result = run_here(Game(users, shared=Shared(A=np.ones(4), b=1)), max_rounds=2000)
    assert (result.converged, cases.relative(result.x, weights / weights.sum()) < 1e-5) == (True, True)


@pytest.mark.parametrize("tol", [1e-2, 1e-5])
@pytest.mark.parametrize("seed", range(4))
def test_the_short_steps_out_of_a_barrier_are_not_taken_for_rest(seed, tol):
    costs = np.random.default_rng(seed).uniform(0, 15, 6)
    entropy = {"only": Function(lambda x, own: costs + np.log(x + 1e-12))}
    result = run_here(Game([Cluster("all", 6, Simplex(), entropy, start=np.eye(6)[0])]), tol=tol, max_rounds=3000)
    assert (result.converged, cases.relative(result.x, np.exp(-costs) / np.exp(-costs).sum()) < tol) == (True, True)


def test_a_badly_scaled_polyhedron_is_not_called_empty():
    random = np.random.default_rng(3)
    units = 10 ** random.uniform(-3, 3, 30)
    rows, inside = random.normal(size=(20, 30)) * units, random.uniform(0.5, 2, 30) / units
    rows[-1] = -rows[:-1].sum(axis=0)
    assert one_cluster(np.eye(30), 0, Polyhedron(A=rows, b=rows @ inside + 0.01, lower=0))
    with pytest.raises(agentnet.InputError, match="no point"):
        one_cluster(np.eye(30), 0, Polyhedron(A=rows, b=rows @ inside - 1e4, lower=0))


def test_noise_in_a_gradient_does_not_keep_it_from_stopping():
    cost = Function(lambda x, own: x - [1, 2] + 1e-11 * np.sin(1e17 * x[::-1]))
    assert run_here(Game([Cluster("all", 2, Box(), dict.fromkeys("ab", cost))])).converged


@pytest.mark.parametrize(
    ("region", "holds"),
    [
        (Simplex(), lambda x: x.min() >= 0 and abs(x.sum() - 1) < 1e-14),
        (Ball(1), lambda x: np.linalg.norm(x) <= 1 + 1e-14),
        (Polyhedron(A=[[1, 2, 3]], b=[1], lower=0), lambda x: x.min() >= 0 and x @ [1, 2, 3] <= 1 + 1e-14),
        (Projection(lambda point: point.clip(0, 0.3)), lambda x: 0 <= x.min() <= x.max() <= 0.3),
    ],
)
def test_a_function_is_called_only_inside_its_clusters_set(region, holds):
    calls = []

    def gradient(x, own):
        calls.append(holds(x[own]))
        return np.array([1, 1e-3, 1e-5]) * (x[own] - [2, -1, 0.2]) + x[own] ** 3 / 1000

    result = run_here(Game([Cluster(name, 3, region, {"only": Function(gradient)}) for name in "ab"]), tol=1e-8)
    assert (result.converged, all(calls)) == (True, True)


@pytest.mark.parametrize("method", ["anderson", "gradient-tracking"])
@pytest.mark.parametrize("rounds", [3, 1000])
def test_the_gap_bounds_what_a_cluster_could_gain(method, rounds):
    """In a matrix game, the best answer is a linear programme."""
    payoff = np.random.default_rng(0).normal(size=(4, 4))
    rows = [np.hstack([0.2 * np.eye(4), payoff]), np.hstack([-payoff.T, 0.2 * np.eye(4)])]
    regions = Simplex(), Polyhedron(A_eq=np.ones(4), b_eq=1, lower=0)
    clusters = [Cluster(f"c{n}", 4, regions[n], dict.fromkeys("ab", Quadratic(rows[n] / 2))) for n in (0, 1)]
    result = run_here(Game(clusters), method=method, max_rounds=rounds * 10 ** (rounds > 3))
    for own, matrix in zip(result.clusters.values(), rows, strict=True):
        gradient = matrix @ result.x
        gain = gradient @ own.x - linprog(gradient, A_eq=np.ones((1, 4)), b_eq=[1]).fun
        assert gain - 1e-9 <= own.gap < (10 if rounds == 3 else 1e-7)
    assert run_here(one_cluster([[1.0]], 1), method=method).clusters["all"].gap is None


def test_no_agents_gradient_is_in_any_frame(shell):
    pulls = [0.8125e-3, -7.3125, 2.0625]
    agents = [{"name": f"a{n}", "matrix": [[0.0]], "vector": [pull]} for n, pull in enumerate(pulls)]
    path = cases.write(
        shell.folder, {"cluster": [{"name": "c", "dimension": 1, "set": {"lower": 0, "upper": 1}, "agent": agents}]}
    )
    shell.run("run", path, "--record-messages", "--out", "out")
    masked = [frame.payload for frame in wiretap.recorded(shell.folder / "out")[0] if frame.step in (5, 7)]
    assert (shell.result()["x"], len(masked)) == ([1.0], 4 * shell.result()["rounds"])
    assert not any(bytes(4) in payload or b"\xff" * 4 in payload for payload in masked)


@pytest.mark.parametrize("moment", [5, 31])
def test_a_rollback_changes_no_bit(shell, sabotage, moment):
    """Once while it accelerates, and once in the proximal steps."""
    (known := wide_game(0, most=30)).game().save(shell.folder / "game.toml")
    sabotage.plan("hold", moment, agent="c0/a0")
    run = shell.start("run", "game.toml", "--out", "out")
    sabotage.await_hold(run, moment)
    before = run.wait_for(shell.pids, "processes.json")
    os.kill(before["c1/a0"], signal.SIGKILL)
    run.wait_for(lambda: shell.pids() != before, "the restart")
    sabotage.cancel("hold")
    run.finish()
    assert f"start from round {moment - 1}" in (shell.folder / "out/events.log").read_text()
    undisturbed = run_here(agentnet.load(shell.folder / "game.toml"))
    assert (shell.result()["rounds"], shell.result()["x"]) == (undisturbed.rounds, undisturbed.x.tolist())
    assert known.error(undisturbed.x) < 1e-5
