"""What researchers use: momentum, weights, histories, callbacks, graphs, closures and algorithms of their own."""

import os
import re
import shutil
import signal
import sys

import networkx as nx
import numpy as np
import pytest

import agentnet
from agentnet import Box, Cluster, Function, Game, InputError, Quadratic
from tests.support import cases, docs
from tests.support.monotone_games import run_here, track_here, trial
from tests.support.ssh_hosts import SshHosts

EXAMPLES = cases.ROOT / "examples"
SLOPES, PULLS = np.array([1.0, 2.0, 4.0]), np.array([3.0, -1.0, 5.0])
LOPSIDED = np.array([[0.5, 0.5, 0], [0, 0.5, 0.5], [0.5, 0, 0.5]])


def three(graph=None, network=None):
    agents = {name: Quadratic([[slope]], -pull) for name, slope, pull in zip("abc", SLOPES, PULLS, strict=True)}
    return Game([Cluster("all", 1, Box(), agents, **({"graph": graph} if graph else {}))], network=network)


@pytest.mark.parametrize("momentum", [0, 0.4])
def test_own_weights_and_momentum_give_the_matrix_forms_iterates_and_errors(momentum):
    seen, game = [], three({"weights": LOPSIDED.T}, {"weights": LOPSIDED})
    options = {"step": 0.02, "momentum": momentum, "history": True, "reference": [1.0]}
    result = run_here(game, callback=lambda *heard: seen.append(heard), **options)
    x, before, y, states = np.zeros(3), np.zeros(3), -PULLS, []
    for number, mean, estimates in seen:
        states.append((x, y))
        x, before = LOPSIDED @ x + momentum * (x - before) - 0.02 * y, x
        y = LOPSIDED.T @ y + SLOPES * (x - before)
        assert (number, *mean, *np.concatenate(list(estimates.values()))) == pytest.approx((len(states), x.mean(), *x))
    history = result.history
    assert result.converged
    xs, ys = np.array(states)[history["round"]].transpose(1, 0, 2)
    assert history["x"][:, 0] == pytest.approx(xs.mean(axis=1))
    assert history["reference_error"] == pytest.approx(abs(xs.mean(axis=1) - 1), abs=1e-12)
    assert history["first_agent_errors"][:, 0] == pytest.approx(abs(xs[:, 0] - 1), abs=1e-12)
    assert history["consensus_error"] == pytest.approx(xs.std(axis=1) * 3**0.5, abs=1e-12)
    assert history["tracking_error"] == pytest.approx(ys.std(axis=1) * 3**0.5, abs=1e-12)


def test_processes_record_the_same_history_and_the_report_shows_it(shell):
    shell.run("run", "small", "--momentum", "auto", "--reference", "--out", "out")
    cases.assert_solves(result := shell.result(), "small")
    here = run_here(agentnet.load("small"), momentum="auto", reference=True)
    assert (result["method"], result["rounds"]) == ("gradient-tracking", here.rounds)
    assert result["rounds"] < 570  # without momentum
    for key in ("consensus_error", "tracking_error", "first_agent_errors"):
        assert np.array([row[key] for row in result["convergence"]]) == pytest.approx(here.history[key], rel=1e-4)
    assert here.history["first_agent_errors"][-1].max() < 1e-5
    report = (shell.folder / "out/report.html").read_text(encoding="utf-8")
    assert all(words in report for words in ("first agent sees it", "consensus error", "tracking error"))


@pytest.mark.slow
def test_the_papers_game_with_momentum_in_real_processes(shell):
    shell.run("run", "paper", "--momentum", "auto", "--reference", "--out", "out")
    cases.assert_solves(result := shell.result(), "paper")
    assert result["rounds"] <= 2000
    assert max(row["round"] for row in result["convergence"] if max(row["first_agent_errors"]) > 1e-3) < 600


@pytest.mark.parametrize("seed", [0, 4, 5, 7, 11, 12, 14, 18])
def test_automatic_momentum_does_no_harm(seed):
    plain, pushed = (trial(seed, track_here, max_rounds=6000, momentum=momentum) for momentum in (0, "auto"))
    assert (plain.status, pushed.status, pushed.is_wrong) == ("converged", "converged", False)
    assert pushed.rounds <= 1.5 * plain.rounds


@pytest.mark.parametrize(
    ("weights", "words"),
    [
        (np.full((3, 3), 0.333), "the row of a adds up to 0.999"),
        ([[0.5, 0.5, 0]] * 2 + [[0, 0.5, 0.5]], "the column of b adds up to 1.5"),
        (np.roll(np.eye(3), 1, 0), "a gives itself no weight"),
        (2 * np.eye(3) - LOPSIDED, "a gives b -0.5"),
        (np.eye(3), "disconnected"),
        (np.eye(2), "3 rows of 3 numbers"),
    ],
)
def test_wrong_weights_are_refused(weights, words):
    with pytest.raises(InputError, match=words):
        three({"weights": weights})


def test_weights_are_saved_and_choose_the_method_that_uses_them(tmp_path):
    three({"weights": LOPSIDED}).save(tmp_path / "game.toml")
    game = agentnet.load(tmp_path / "game.toml")
    assert game.to_dict()["cluster"][0]["weights"] == LOPSIDED.tolist()
    assert (run_here(game).method, agentnet.solve(game).converged) == ("gradient-tracking", True)


def test_networkx_graphs():
    game = three(nx.Graph([("c", "a"), ("a", "b")]), nx.path_graph(3)).to_dict()
    assert game["cluster"][0]["edges"] == [["a", "b"], ["a", "c"]]
    assert game["network"]["edges"] == [["all/a", "all/b"], ["all/b", "all/c"]]
    scenario = agentnet.Scenario(cases.case("small") | {"network": nx.star_graph(5)})
    assert {one for one, _ in scenario.to_dict()["network"]["edges"]} == {"mg1/g1"}
    for graph, words in [(nx.path_graph(4), "4 nodes for 3"), (nx.DiGraph(nx.path_graph(3)), "directed")]:
        with pytest.raises(InputError, match=words):
            three(graph)


def test_closures_work_in_this_process(tmp_path):
    game = Game([Cluster("all", 1, Box(), {str(n): Function(lambda x, own, n=n: x - n) for n in (1, 5)})])
    assert [*run_here(game).x, *agentnet.solve(game).x] == pytest.approx([3, 3])
    with pytest.raises(InputError, match="cannot be saved"):
        game.save(tmp_path / "game.toml")


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: Game([Cluster("c", 1, Box(), {"a": Quadratic([[1]])}, graph=None)]),
        lambda: Game([Cluster("c", 1, Box(), [Quadratic([[1]])])]),
        lambda: Game([Cluster("c", "one", Box(), {"a": Quadratic([[1]])})]),
        lambda: Game([Cluster("c", 1, Box(print), {"a": Quadratic([[1]])})]),
        lambda: Game([Cluster("c", 1, Box(), {"a": Function(None)})]),
        lambda: Game([Cluster("c", 1, Box(), {"a": Function(print, parameters=[1], files=3)})]),
        lambda: Game([Cluster(None, 1, None, {1: None})]),
        lambda: Game(Cluster("c", 1, Box(), {})),
        lambda: Game([{}]),
        lambda: Game([], shared={}),
        lambda: three(network="ring"),
        lambda: three().save(None),
        lambda: agentnet.Scenario(None),
        lambda: agentnet.Scenario({}, folder=None),
        lambda: agentnet.load(3),
        lambda: agentnet.solve(three(), method=print),
        *(
            lambda options=options: run_here(three(), **options)
            for options in (
                {"step": lambda k: 1 / k},
                {"step": True},
                {"tol": "small"},
                {"max_rounds": None},
                {"momentum": 1},
                {"momentum": "on"},
                {"momentum": 0.5, "method": "anderson"},
                {"reference": [1, 2]},
                {"callback": 3},
                {"method": 3},
                {"method": "nowhere:Nothing"},
                {"out": 3},
            )
        ),
        lambda: agentnet.run(three(), callback=print),
    ],
)
def test_a_wrong_type_is_an_input_error(mistake):
    with pytest.raises(InputError):
        mistake()


def algorithm(**methods):
    def set_up(self, agent):
        self.agent, self.state = agent, {"x": agent.start}

    return type("Mine", (), {"__init__": set_up, "send": lambda *_: {}, "receive": lambda *_: None, **methods})


@pytest.mark.parametrize(
    ("methods", "error", "words"),
    [
        ({"send": lambda *_: {"nobody": [1]}}, InputError, "no neighbour"),
        ({"send": lambda *_: None}, InputError, "must return a dict"),
        ({"receive": lambda self, *_: self.state.clear()}, InputError, 'state."x".'),
        ({"receive": lambda *_: 1 / 0}, agentnet.RunError, "all/a: .* failed"),
    ],
)
def test_an_algorithms_mistakes_are_named(methods, error, words):
    with pytest.raises(error, match=words):
        run_here(three(), method=algorithm(**methods))


@pytest.mark.parametrize(("factor", "status"), [(1, "round-limit"), (1e9, "diverged"), (np.nan, "diverged")])
def test_an_algorithm_that_rests_at_a_wrong_point_or_runs_away_has_not_converged(factor, status):
    mine = algorithm(receive=lambda self, *_: self.state.update(x=factor * np.maximum(self.state["x"], 2)))
    assert run_here(three(), method=mine, max_rounds=55).status == status


def answer_of(name):
    """From the first-order conditions: the fifth firm stays out, and the fit is by least squares."""
    if name == "gradient_play":
        return [*np.linalg.solve(2.5 * np.eye(4) + 0.5, 20 - np.arange(1, 5)), 0]
    rng = np.random.default_rng(0)
    data = [(a := rng.normal(size=(20, 3)), a @ [1.0, -2.0, 0.5] + 0.1 * rng.normal(size=20)) for _ in range(5)]
    return np.linalg.lstsq(*map(np.concatenate, zip(*data, strict=True)))[0]


@pytest.mark.parametrize("name", ["gradient_play", "push_pull"])
def test_the_examples_are_short_public_and_right(shell, name):
    source = (EXAMPLES / f"{name}.py").read_text(encoding="utf-8")
    assert len(source.splitlines()) < 60
    assert set(re.findall(r"agentnet\.(\w+)", source)) <= set(agentnet.__all__)
    status, *x = shell.spawn(sys.executable, EXAMPLES / f"{name}.py").finish().stdout.split()
    assert (status, np.array(x, float)) == ("converged", pytest.approx(answer_of(name), abs=1e-9))


def test_the_examples_are_plotted_beside_the_built_in_methods(shell, opened):
    assert shell.spawn(sys.executable, EXAMPLES / "compare_methods.py").finish().stdout.count("converged") == 8
    with opened((shell.folder / "fit.html").as_uri()) as page:
        page.wait_for_selector("#overlay .legendtext")
        assert page.locator("#overlay .legendtext").all_text_contents()[:2] == ["fit/PushPull", "fit/anderson"]


def write_fit(shell, folder):
    shutil.copy(EXAMPLES / "push_pull.py", folder)
    shell.spawn(sys.executable, "-c", "import push_pull; push_pull.fit().save('fit.toml')", cwd=folder).finish()
    return "--method", "push_pull:PushPull", "--step", 0.05


@pytest.mark.slow
def test_an_own_algorithm_is_watched_and_rolls_back_to_a_checkpoint(shell, sabotage):
    options = write_fit(shell, shell.folder)
    sabotage.plan("hold", 150, agent="labs/lab 0")
    run, monitor = shell.start("run", "fit.toml", *options, "--out", "out"), shell.start("monitor", "out")
    monitor.wait_for(lambda: re.search("round 15.*for labs/lab 0", monitor.stdout), "the hold")
    os.kill((before := shell.pids())["labs/lab 3"], signal.SIGKILL)
    run.wait_for(lambda: shell.pids() != before, "the restart")
    sabotage.cancel("hold")
    run.finish()
    assert "start from round 100" in (shell.folder / "out/events.log").read_text()
    shell.run("run", "fit.toml", *options, "--in-process", "--out", "here")
    assert [shell.result()[key] for key in ("x", "rounds")] == [shell.result("here")[key] for key in ("x", "rounds")]


def test_an_own_algorithm_is_deployed(network):
    hosts = SshHosts(network)
    for host, labs in zip(hosts.hosts, ([0], [1, 2], [3, 4]), strict=True):
        host["agents"] = [f"labs/lab {number}" for number in labs]
    hosts.deploy(*write_fit(network.shell, hosts.desk), scenario="fit.toml").finish()
    assert hosts.result()["x"] == pytest.approx(answer_of("push_pull"), abs=1e-9)
    hosts.assert_clean()


def test_the_manuals_script(shell):
    (shell.folder / "script.py").write_text(docs.blocks("experiments.md", "python")[0])
    assert re.fullmatch(r"\d+ \(\d+, 192\)\n", shell.spawn(sys.executable, "script.py").finish().stdout)
