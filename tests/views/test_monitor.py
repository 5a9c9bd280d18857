import io
import json
import math
import re
import signal
import tomllib

import pytest
from rich.console import Console

from agentnet.model.ledger import Sample
from agentnet.model.options import Options
from agentnet.runtime.protocol.attendance import Health
from agentnet.runtime.protocol.snapshot import AgentView, RunInfo, Snapshot
from agentnet.views.monitor_output import MonitorOutput
from agentnet.views.reading import Reader, rounds_left
from agentnet.views.terminal import screen
from tests.support import cases
from tests.support.commands import free_address


def objects(monitor):
    return [json.loads(line) for line in monitor.stdout.splitlines(keepends=True) if line.endswith("\n")]


def sampled_rounds(lines):
    return [sample["round"] for line in lines for sample in line["history"]]


@pytest.mark.parametrize(
    ("method", "held_in", "samples"),
    [("newton", 5, [0, 1, 2, 3, 4]), pytest.param("price-consensus", 50, [10, 20, 30, 40], marks=pytest.mark.slow)],
)
def test_monitors_come_late_stop_and_die_without_changing_the_result(shell, sabotage, method, held_in, samples):
    sabotage.plan("hold", held_in)
    run = shell.start("run", "small", "--method", method, "--out", "out")
    sabotage.await_hold(run, held_in)
    as_json, plain, stopped, killed = (shell.start("monitor", "out", *more) for more in (["--json"], [], [], []))
    for monitor in (plain, stopped, killed):
        monitor.wait_for(lambda monitor=monitor: "for mg1/g2" in monitor.stdout, "word of who is waited for")
    as_json.wait_for(lambda: samples[-1] in sampled_rounds(objects(as_json)), "the history")
    assert sampled_rounds(objects(as_json)) == samples
    stopped.process.send_signal(signal.SIGSTOP)
    killed.process.kill()
    sabotage.cancel("hold")
    run.finish()

    shell.run("run", "small", "--method", method, "--in-process", "--out", "alone")
    assert shell.result()["microgrids"] == shell.result("alone")["microgrids"]
    assert objects(as_json.finish())[-1]["status"] == "converged"
    assert "\x1b" not in plain.finish().stdout
    stopped.process.send_signal(signal.SIGCONT)
    assert "Converged" in stopped.finish().stdout
    assert "Converged" in shell.run("monitor", "out").stdout


@pytest.mark.slow
def test_a_monitor_attaches_to_a_coordinator_with_its_key(shell, sabotage):
    shell.run("split", "small", "--out", "game", "--coordinator", address := free_address())
    coordinator = shell.start("coordinator", "game/public.toml", "--out", "out")
    public_key = tomllib.loads((shell.folder / "game/public.toml").read_text())["coordinator"]["public_key"]
    ways = [
        ["game/public.toml"],
        [address, "--key", "game/monitor.key"],
        [address, "--key", "game/monitor.key", f"--coordinator-key={public_key}"],
        ["out"],
    ]
    monitors = [shell.start("monitor", *way, "--json") for way in ways]
    for monitor in monitors:
        assert monitor.wait_for(lambda monitor=monitor: objects(monitor), "a line")[0]["status"] == "joining"
    shell.run("keygen", "game/unknown.key")
    assert "key refused" in shell.run("monitor", address, "--key", "game/unknown.key", status=1).stderr

    agents = [shell.start("agent", path) for path in (shell.folder / "game/agents").glob("*.toml")]
    for command in (coordinator, *agents, *monitors):
        command.finish()
    assert all(objects(monitor)[-1]["status"] == "converged" for monitor in monitors)
    last = objects(monitors[0])[-1]
    assert "cost" not in json.dumps(last)
    assert last["clusters"][0]["net_import"] == pytest.approx(sum(shell.result()["microgrids"]["mg1"]["import"]))


def test_a_slow_agent_deep_in_a_tree_is_named_first(shell, sabotage):
    document = {**cases.case("small"), "network": {"topology": "path"}}
    for grid in document["microgrid"]:
        grid["topology"] = "path"
    roster = cases.scenario_of(document).roster
    depths = roster.sum_tree().depths
    deepest = roster.agents[depths.index(max(depths))]
    sabotage.plan("dawdle", 3, agent=deepest)
    run = shell.start("run", cases.write(shell.folder, document), "--out", "out")
    as_json, plain = shell.start("monitor", "out", "--json"), shell.start("monitor", "out")

    def all_others_waiting():
        return [line for line in objects(as_json) if line["slow"] == [deepest] and len(line["waiting"]) == 5]

    line = as_json.wait_for(all_others_waiting, "all others to wait")[0]
    assert next(iter(line["waiting"].values()))[0] == deepest
    assert sum(deepest in others for others in line["waiting"].values()) == 1  # the rest wait for each other
    first_name = re.compile(rf"^[^/]*(/s[^/]*)?(slow|stalled): {deepest}.*waiting: \S+ for {deepest}", re.MULTILINE)
    plain.wait_for(lambda: first_name.search(plain.stdout), "the slow agent to be named before any other")
    sabotage.cancel("dawdle")
    run.finish()


def test_a_monitor_reports_a_run_that_ends_without_a_result(shell, sabotage):
    sabotage.plan("hold", 5)
    run, monitor = shell.start("run", "small", "--out", "out"), shell.start("monitor", "out")
    monitor.wait_for(lambda: "round 5" in monitor.stdout, "the run")
    run.process.send_signal(signal.SIGINT)
    assert "ended without a result" in monitor.finish(1).stderr
    assert "no run has started" in shell.run("monitor", "elsewhere", "--patience", 0.1, status=1).stderr


def falling(count):
    return [Sample(10 * n, math.exp(-n / 10) / 100, math.exp(-n / 10), 1.0) for n in range(1, count)]


def test_json_lines_give_each_sample_once_through_a_late_history_and_a_rollback(capsys):
    scenario = cases.scenario_of(cases.case("small"))
    info = RunInfo("small", scenario.roster, Options("price-consensus"), scenario.setting)
    output = MonitorOutput(as_json=True)
    for health, count in ((Health.OK, 0), (Health.SLOW, 5), (Health.LOST, 3), (Health.OK, 7)):
        agents = [AgentView(health)] * len(scenario.roster.agents)
        output.show(Snapshot(10 * count, 1.0, True, falling(count), agents, [{}] * 2, info=info))
    lines = map(json.loads, capsys.readouterr().out.splitlines())
    assert [sampled_rounds([line]) for line in lines] == [[], [10, 20, 30, 40], [], [50, 60]]


def test_the_rounds_left_follow_the_rate():
    assert rounds_left(falling(31), math.exp(-10)) == 700


@pytest.mark.parametrize(("name", "microgrids"), [("small", 2), ("paper", 5), ("scale-500", 50), ("small", 400)])
def test_the_screen_fits_80_by_24_and_shows_the_trouble(name, microgrids):
    document = {**cases.case(name), "network": {}}
    grids = document["microgrid"] * 200
    document["microgrid"] = [{**grid, "name": f"[red]Süd {n}"} for n, grid in enumerate(grids[:microgrids])]
    scenario = cases.scenario_of(document)
    *others, slow, lost = scenario.roster.agents
    agents = [AgentView(Health.WAITING, 300, 1, (lost,)) for _ in others] + [
        AgentView(Health.SLOW),
        AgentView(Health.LOST),
    ]
    info = RunInfo(name, scenario.roster, Options("price-consensus"), scenario.setting)
    snapshot = Snapshot(300, 2.0, True, falling(31), agents, [{}] * microgrids, info=info)

    console = Console(file=io.StringIO(), width=80, height=24)
    console.print(screen(Reader().read(snapshot), snapshot.history, "kWh", console))
    text = console.file.getvalue()
    assert len(text.splitlines()) <= 23
    assert max(map(len, text.splitlines())) <= 80
    for words in ("round 300, 150/s", "rounds left", f"lost: {lost}", f"slow: {slow}", "restarted: ", f"for {lost}"):
        assert words in text
    assert text.count(f"[red]Süd {microgrids - 1} ") >= 1
