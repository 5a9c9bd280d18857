"""Users' own games, against published solutions and an independent solver."""

import json
import os
import signal
import sys

import numpy as np
import pytest
from scipy import sparse

import agentnet
from agentnet import Ball, Box, Cluster, Function, Game, Polyhedron, Projection, Quadratic, Simplex
from tests.support import cases, docs, oracle
from tests.support.commands import free_address
from tests.support.ssh_hosts import SshHosts

PUBLISHED = json.loads((cases.ROOT / "tests/cases/published-games.json").read_bytes())


def example(shell, name):
    return shell.spawn(sys.executable, cases.ROOT / "examples" / f"{name}.py").finish().stdout


def answer_of(printed):
    status, *x = printed.split()
    assert status == "converged"
    return np.array(x, float)


def assert_published(x, name):
    assert x == pytest.approx(PUBLISHED[name]["published"], rel=0, abs=PUBLISHED[name]["abs_tol"])
    assert x == pytest.approx(PUBLISHED[name]["recomputed"], rel=1e-5, abs=0)


def quadratic_game(name):
    game, clusters = PUBLISHED[name], []
    for number, own in enumerate(np.split(np.arange(sum(game["sizes"])), np.cumsum(game["sizes"])[:-1])):
        matrix, vector, lower, upper = (np.array(game[key])[own] for key in ("matrix", "vector", "lower", "upper"))
        clusters.append(Cluster(f"p{number}", len(own), Box(lower, upper), {"only": Quadratic(matrix, vector)}))
    return Game(clusters, name=name)


def test_the_cournot_example(shell):
    assert_published(answer_of(example(shell, "cournot")), "cournot_5_firms")


def test_the_example_of_firms_with_several_plants(shell):
    assert_published(answer_of(example(shell, "plants")), "electricity_market_3_firms_6_units")


def test_the_least_squares_example(shell):
    rng, hessian, linear = np.random.default_rng(0), 0, 0
    for _ in range(4):
        a = rng.normal(size=(30, 4))
        hessian, linear = hessian + a.T @ a, linear - a.T @ (a @ [0.5, 0.3, 0.2, 0] + 0.05 * rng.normal(size=30))
    best = oracle.minimise(
        sparse.csr_matrix(hessian), linear, np.ones((1, 4)), np.ones(1), np.ones(1), np.zeros(4), np.ones(4)
    )
    assert cases.relative(answer_of(example(shell, "least_squares")), best) < 1e-5


def test_the_sweep_example(shell):
    rows = np.array([line.split(",") for line in example(shell, "slope_sweep").splitlines()[1:]], float)
    known = cases.expected("small")
    assert rows[2, :2] == pytest.approx([0.05, max(known["price"])])
    assert rows[2, 3] == pytest.approx(sum(grid["cost"] for grid in known["microgrids"].values()))
    assert (np.diff(rows[:, 3]) > 0).all()


@pytest.mark.parametrize("solver", [agentnet.run, agentnet.solve])
def test_the_duopoly(solver):
    assert_published(solver(quadratic_game("gnep_a12_duopoly")).x, "gnep_a12_duopoly")


def test_a_game_that_is_not_monotone_draws_the_warning(shell):
    with pytest.warns(agentnet.NotMonotoneWarning, match="-20.02") as caught:
        quadratic_game("gnep_a3").save(shell.folder / "a3.toml")
    assert caught[0].filename == __file__
    assert "Warning: a3 is not monotone" in shell.run("check", "a3.toml").stderr


def onto_disc(point, radius):
    return point * min(1, radius / (np.linalg.norm(point) or 1))


@pytest.mark.parametrize(
    ("region", "nearest"),
    [
        (Box(), [3, 4]),
        (Box(0, [1, 9]), [1, 4]),
        (Ball(2.5), [1.5, 2]),
        (Ball(1, centre=[3, 0]), [3, 1]),
        (Simplex(), [0, 1]),
        (Simplex(3), [1, 2]),
        (Polyhedron(A=[[1000, 1000]], b=[3000]), [1, 2]),
        (Polyhedron(A_eq=[1, -1], b_eq=0, upper=3.2), [3.2, 3.2]),
        (Projection(onto_disc, parameters={"radius": 1}), [0.6, 0.8]),
    ],
)
def test_one_cluster_is_distributed_optimisation_over_its_set(region, nearest, tmp_path):
    # The agents' targets have the mean (3, 4).
    agents = {name: Quadratic(np.eye(2), -np.array(target)) for name, target in {"a": (0, 9), "b": (6, -1)}.items()}
    game = Game([Cluster("all", 2, region, agents)])
    assert agentnet.run(game, in_process=True).x == pytest.approx(nearest, abs=1e-5)
    game.save(tmp_path / "game.toml")
    assert agentnet.load(tmp_path / "game.toml").to_dict() == game.to_dict()


def test_a_game_without_a_potential_is_solved_centrally_and_by_agents():
    matrix, vector = np.array([[2.0, 3.0], [-1.0, 1.5]]), np.array([-4.0, 1.0])
    game = Game([Cluster(name, 1, Box(), {"only": Quadratic(matrix[n], vector[n])}) for n, name in enumerate("ab")])
    for result in (agentnet.solve(game), agentnet.run(game, in_process=True)):
        assert cases.relative(result.x, np.linalg.solve(matrix, -vector)) < 1e-5


def test_an_unbounded_game_with_too_long_a_step_diverges():
    game = Game([Cluster("all", 1, Box(), {"a": Quadratic([[1]], 1), "b": Quadratic([[3]])})])
    assert agentnet.run(game, step=1e6).status == "diverged"


def log_gradient(x, own, unit):
    return 10 / unit - np.array([2, 3]) / x


def root_gradient(x, own):
    return np.array([1, 5]) - 0.5 / np.sqrt(x)


@pytest.mark.parametrize("method", ["anderson", "gradient-tracking"])
@pytest.mark.parametrize("agents", ["a", "ab"])
@pytest.mark.parametrize(
    ("region", "cost", "answer"),
    [
        (Box(0.01, 100), Function(log_gradient, parameters={"unit": 1}), [0.2, 0.3]),
        (Box(1e-6, 100), Function(log_gradient, parameters={"unit": 1}), [0.2, 0.3]),
        (Box(1e-8, 1e-4), Function(log_gradient, parameters={"unit": 1e-6}), [2e-7, 3e-7]),
        (Box(1e-3), Function(root_gradient), [0.25, 0.01]),
    ],
)
def test_costs_that_are_flat_in_one_place_and_steep_in_another(region, cost, answer, agents, method):
    result = agentnet.run(
        Game([Cluster("all", 2, region, dict.fromkeys(agents, cost))]), in_process=True, method=method
    )
    assert result.converged
    assert cases.relative(result.x, answer) < 1e-5


@pytest.mark.parametrize("ratio", [1e-7, 1e-9, 1e-12])
def test_a_drift_where_costs_are_tiny_is_not_mistaken_for_rest(ratio):
    costs = {"large": Quadratic([1, 0], -1), "tiny": Quadratic([0, ratio], -ratio)}
    game = Game([Cluster(name, 1, Box(), {"only": cost}) for name, cost in costs.items()])
    assert agentnet.run(game, in_process=True, max_rounds=2000, method="gradient-tracking").status == "round-limit"
    assert agentnet.run(game, in_process=True).x == pytest.approx([1, 1])


@pytest.mark.parametrize("method", ["anderson", "gradient-tracking"])
@pytest.mark.parametrize(("start", "answer"), [(1e9, 1), (5, 0)])
def test_a_far_start_and_an_answer_of_zero(start, answer, method):
    curvature = np.diag([1, 0.1])
    agents = {
        name: Quadratic(curvature, -curvature @ np.full(2, answer + pull)) for name, pull in (("a", 3), ("b", -3))
    }
    result = agentnet.run(Game([Cluster("all", 2, Box(), agents, start=start)]), in_process=True, method=method)
    assert result.converged
    assert result.x == pytest.approx([answer] * 2, rel=1e-5, abs=1e-9)


def sharp_cost(x, own):
    return np.exp(1e6 * x) - 2e6 * x


def sharp_gradient(x, own):
    return 1e6 * (np.exp(1e6 * x) - 2)


def test_the_gradient_check_holds_at_a_small_scale():
    game = Game([Cluster("all", 1, Box(-5e-6, 5e-6), {"a": Function(sharp_gradient, cost=sharp_cost)})])
    assert agentnet.solve(game).x == pytest.approx([np.log(2) / 1e6], rel=1e-5)


def test_split_takes_along_the_modules_that_a_module_imports(shell):
    (shell.folder / "package").mkdir()
    for name, source in {
        "helper": "import package.inner",
        "package/__init__": "",
        "package/inner": "",
        "unused": "",
    }.items():
        (shell.folder / f"{name}.py").write_text(source)
    shell.run("split", write_duopoly(shell.folder, f"import helper, numpy{MODULE}"), "--out", "game")
    copied = {path.relative_to(shell.folder / "game/agents").as_posix() for path in shell.folder.glob("game/**/*.py")}
    assert copied == {"first.py", "second.py", "helper.py", "package/__init__.py", "package/inner.py"}


MODULE = """
import os, pathlib
pathlib.Path(__file__).with_name(f"loaded-{__name__}-{os.getpid()}").touch()

def cost(x, own, weights):
    return (x[own] * (weights @ x - 16)).sum()

def gradient(x, own, weights):
    return weights @ x - 16 + x[own]
"""


def write_duopoly(folder, second=MODULE):
    clusters = []
    for name, source in (("first", MODULE), ("second", second)):
        (folder / f"{name}.py").write_text(source.replace("{__name__}", name))
        functions = {"gradient": f"{name}:gradient", "cost": f"{name}:cost", "parameters": {"weights": [1, 1]}}
        clusters.append(
            {"name": name, "dimension": 1, "set": {"lower": -10, "upper": 10}, "agent": [{"name": "ceo", **functions}]}
        )
    return cases.write(folder, {"format": 1, "cluster": clusters}, "duopoly.toml")


def assert_duopoly(result):
    assert result["x"] == pytest.approx([16 / 3] * 2, abs=1e-6)
    assert result["clusters"]["first"]["cost"] == pytest.approx(-((16 / 3) ** 2), rel=1e-6)


def test_a_function_is_loaded_only_in_its_own_agents_process(shell):
    shell.run("run", write_duopoly(shell.folder), "--out", "out")
    assert_duopoly(shell.result())
    loaded = {path.name for path in shell.folder.glob("loaded-*")}
    assert loaded == {f"loaded-{name}-{shell.pids()[f'{name}/ceo']}" for name in ("first", "second")}
    assert (shell.folder / "out/strategy.csv").read_text().startswith("cluster,entry,x\nfirst,0,5.33333")


@pytest.mark.parametrize(
    ("old", "new", "status", "words"),
    [
        ("- 16 + x[own]", "- 16", 2, ["second/ceo: its gradient does not match its cost"]),
        ("weights @ x - 16 + x[own]", "x", 2, ["second/ceo: second:gradient must return 1", "returned 2 values"]),
        ("def gradient", "def gradiant", 2, ['Did you mean "gradiant"']),
        ("import os,", "import nothing_such,", 2, ["second/ceo: importing second failed", "nothing_such"]),
        (
            "    return weights @ x - 16 +",
            "    assert x[own] < 5, 'too large'\n    return weights @ x - 16 +",
            1,
            ["second/ceo: its function second:gradient failed", 'second.py", line 9, in gradient', "too large"],
        ),
        ("- 16 + x[own]", "- 16 + x[own] + (x[own] > 5) / (x[own] < 5)", 1, ["second/ceo", "[inf]", "must be finite"]),
    ],
)
@pytest.mark.slow
def test_a_fault_in_a_users_function_is_told_with_the_agents_name(shell, old, new, status, words):
    path = write_duopoly(shell.folder, MODULE.replace(old, new))
    for command in (["run", path], ["run", path, "--in-process"], *([["check", path]] if status == 2 else [])):
        errors = shell.start(*command).finish(status).stderr
        assert all(word in errors for word in words), errors
        assert "user_code.py" not in errors


@pytest.mark.slow
def test_it_is_split_watched_and_resumed_like_any_other(shell, sabotage):
    sabotage.plan("hold", 50, agent="first/ceo")
    run = shell.start(
        "run", write_duopoly(shell.folder), "--out", "out", "--reference", "--method", "gradient-tracking"
    )
    monitor = shell.start("monitor", "out")
    monitor.wait_for(lambda: "second/ceo for first/ceo" in monitor.stdout, "the hold")
    os.killpg(run.process.pid, signal.SIGINT)
    run.finish(130)
    sabotage.plan("hold", 10, agent="first/ceo")
    (shell.folder / "second.py").write_text(MODULE + "# another version")
    assert "has changed" in shell.run("run", "duopoly.toml", "--out", "out", "--reference", "--resume", status=2).stderr
    shell.run("run", write_duopoly(shell.folder), "--out", "out", "--reference", "--resume")
    assert_duopoly(shell.result())
    assert shell.result()["convergence"][-1]["reference_error"] < 1e-6
    assert "joint strategy" in (shell.folder / "out/report.html").read_text(encoding="utf-8")

    sabotage.cancel("hold")
    shell.run("split", "duopoly.toml", "--out", "game", "--coordinator", free_address())
    for name in ("first.py", "second.py"):
        (shell.folder / name).unlink()
    assert "gradient =" not in (shell.folder / "game/public.toml").read_text()
    agents = [shell.start("agent", path) for path in shell.folder.glob("game/agents/*.toml")]
    shell.run("coordinator", "game/public.toml", "--out", "apart")
    assert [agent.finish().stdout.count("converged") for agent in agents] == [1, 1]
    assert_duopoly(shell.result("apart"))


def test_an_owners_traceback_stays_with_the_owner(shell):
    path = write_duopoly(
        shell.folder,
        MODULE.replace(
            "    return weights @ x - 16 +", "    assert x[own] < 5, 'secret'\n    return weights @ x - 16 +"
        ),
    )
    shell.run("split", path, "--out", "game", "--coordinator", free_address())
    first, second = (shell.start("agent", path) for path in sorted(shell.folder.glob("game/agents/*.toml")))
    coordinator = shell.start("coordinator", "game/public.toml")
    for other in (first, coordinator):
        assert "second/ceo: its function second:gradient failed. Its own output says more." in other.finish(1).stderr
        assert "secret" not in other.stderr
    assert "secret" in second.finish(1).stderr


def test_deploy_gives_each_host_its_own_module(network, sabotage):
    hosts = SshHosts(network)
    for host, agents in zip(hosts.hosts, ([], ["first"], ["second"]), strict=True):
        host["agents"] = agents
    sabotage.plan("hold", 2, agent="first/ceo")
    run = hosts.deploy(scenario=write_duopoly(hosts.desk).name)
    sabotage.await_hold(run, 2)
    modules = [[path.name for path in hosts.files(host) if path.suffix == ".py"] for host in ("alpha", "beta", "gamma")]
    assert modules == [[], ["first.py"], ["second.py"]]
    sabotage.cancel("hold")
    run.finish()
    assert_duopoly(hosts.result())
    hosts.assert_clean()


def test_the_manuals_game_is_short_and_runs_as_a_script_and_as_a_file(shell):
    (script,), (file,) = docs.blocks("own-games.md", "python")[:1], docs.blocks("own-games.md", "toml")[:1]
    assert len(script.splitlines()) < 30
    (shell.folder / "firms.py").write_text(script)
    (shell.folder / "firms.toml").write_text(file)
    assert "[27.5 25. ]" in shell.spawn(sys.executable, "firms.py").finish().stdout
    shell.run("run", "firms.toml", "--out", "out")
    assert shell.result()["x"] == pytest.approx([27.5, 25])

    (shell.folder / "firms.py").write_text(script.replace('if __name__ == "__main__":', "if True:"))
    assert 'under the line: if __name__ == "__main__":' in shell.spawn(sys.executable, "firms.py").finish(1).stderr
