"""`agentnet run` as a user meets it: results, exit statuses, and nothing left behind."""

import csv
import os
import signal
from itertools import pairwise

import psutil
import pytest

from agentnet import study
from agentnet.files.run_folder import RunFolder
from agentnet.model.options import Options
from agentnet.runtime.local.spawning import Spawner
from tests.support import cases, oracle
from tests.support.cases import METHODS

ENDLESS = ("small", "--method", "gradient-tracking", "--step", 1e-6, "--max-rounds", 10**9, "--out", "out")


def start_endless_run(shell, *options):
    run = shell.start("run", *ENDLESS, *options)
    run.wait_for(shell.checkpoints, "the first checkpoint")
    return run, run.wait_for(shell.pids, "processes.json")


def test_the_result_folder_and_the_closing_table(shell):
    command = shell.run("run", "small", "--out", "out", "--reference")
    result, out = shell.result(), shell.folder / "out"
    cases.assert_solves(result, "small")
    assert result["format"] == 1
    assert result["round_seconds"] > 0
    assert f"Converged in {result['rounds']} iterations of newton" in command.stdout
    assert f"{result['microgrids']['mg2']['cost']:,.2f}" in command.stdout

    rows = list(csv.DictReader((out / "schedule.csv").read_text().splitlines()))
    assert len(rows) == 24 * (6 + 2)
    battery = [float(row["energy"]) for row in rows if (row["microgrid"], row["device"]) == ("mg2", "b2")]
    assert battery == result["microgrids"]["mg2"]["devices"]["b2"]["energy"]
    errors = [
        float(row["reference_error"]) for row in csv.DictReader((out / "convergence.csv").read_text().splitlines())
    ]
    assert errors[0] > 1e-3
    assert errors[-1] < 1e-5
    assert not (out / ".state").exists()


def test_each_agent_is_a_process_with_links_to_its_neighbours_only(shell):
    document = {**cases.case("small"), "network": {"topology": "path"}}
    for grid in document["microgrid"]:
        grid["topology"] = "path"
    run = shell.start("run", cases.write(shell.folder, document), *ENDLESS[1:], "--tcp")
    run.wait_for(lambda: len({path.parent for path in shell.checkpoints()}) == 6, "all agents to be under way")
    pids = shell.pids()
    assert len({*pids.values(), run.process.pid}) == 8

    connections = {name: psutil.Process(pid).net_connections("tcp") for name, pid in pids.items()}
    listener = {c.laddr.port: name for name, own in connections.items() for c in own if c.status == "LISTEN"}
    dialled = {
        (name, listener[c.raddr.port])
        for name, own in connections.items()
        for c in own
        if c.raddr and c.raddr.port in listener
    }
    agents = [name for name in pids if name != "coordinator"]
    path = {*pairwise(agents), *pairwise(reversed(agents))}
    assert dialled == path | {(agent, "coordinator") for agent in agents}


@pytest.mark.parametrize(
    "method", [METHODS[0], *(pytest.param(other, marks=pytest.mark.slow) for other in METHODS[1:])]
)
def test_runs_at_once_give_the_same_schedule_as_each_other_and_as_one_process(shell, method):
    runs = [shell.start("run", "small", "--method", method, *extra) for extra in ([], [], ["--tcp"], ["--in-process"])]
    for run in runs:
        run.finish()
    schedules = [path.read_bytes() for path in shell.folder.glob("results/*/schedule.csv")]
    assert len(schedules) == 4
    assert len(set(schedules)) == 1
    results = [shell.result(path) for path in shell.folder.glob("results/*")]
    ((rounds, hops),) = {(result["rounds"], result["hops"]) for result in results}
    # An iteration goes three times up and down a tree. A round of gossip is one hop.
    assert hops > 6 * rounds if method == "newton" else hops == rounds


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("microgrids", [1, 3])
def test_clusters_of_one_agent(shell, method, microgrids):
    unit = {"name": "g", "a": 0.1, "b": 2, "max": 40}
    grids = [{"name": f"Süd {n}", "demand": [30 + 9 * n, 80], "generator": [unit]} for n in range(microgrids)]
    document = {"horizon": {"slots": 2, "slot_minutes": 7.5}, "market": {"slope": 0.05}, "microgrid": grids}
    shell.run("run", cases.write(shell.folder, document), "--method", method, "--out", "out")
    cases.assert_right(shell.result(), document, oracle.Game(document).equilibrium())


def test_it_runs_where_there_is_no_fork_and_no_ipc(tmp_path):
    scenario, supervision = cases.scenario_of(cases.case("wood-wollenberg")), study.Supervision(60, 0, use_tcp=True)
    with Spawner() as spawner, RunFolder(tmp_path) as folder:
        result = study.run_in_processes(scenario, Options(METHODS[0]), spawner, folder, supervision, print)
    cases.assert_solves(cases.as_json(result), "wood-wollenberg")
    assert not psutil.Process().children()


@pytest.mark.slow
def test_the_round_limit_is_exit_3_with_the_residual(shell):
    command = shell.run(
        "run", "rts-winter", "--method", "gradient-tracking", "--max-rounds", 60, "--out", "out", status=3
    )
    result = shell.result()
    assert (result["status"], result["rounds"]) == ("round-limit", 60)
    assert f"residual of {result['residual']:.1e}" in command.stdout


def test_an_earlier_result_is_replaced_only_on_request(shell):
    shell.run("solve", "small", "--out", "out")
    before = shell.result()
    assert "--overwrite" in shell.run("run", "small", "--out", "out", status=2).stderr
    assert shell.result() == before
    shell.run("run", "small", "--out", "out", "--overwrite")
    assert shell.result()["rounds"] > 0


def test_a_folder_in_use_is_refused(shell):
    start_endless_run(shell)
    assert "another run is using it" in shell.run("run", "small", "--out", "out", "--overwrite", status=2).stderr


def test_an_infeasible_scenario_is_exit_2_and_leaves_no_folder(shell):
    document = cases.case("wood-wollenberg")
    document["microgrid"][0]["demand"] = 1300
    assert 'microgrid "system"' in shell.run("run", cases.write(shell.folder, document), status=2).stderr
    assert not (shell.folder / "results").exists()


@pytest.mark.parametrize("moment", ["start-up", "rounds"])
def test_ctrl_c_leaves_nothing(shell, moment):
    if moment == "rounds":
        run, _ = start_endless_run(shell)
    else:
        run = shell.start("run", *ENDLESS)
        run.wait_for(lambda: len(shell.processes()) > 1, "the fork server")
    os.killpg(run.process.pid, signal.SIGINT)
    assert "Traceback" not in run.finish(130).stderr
    assert not shell.processes()
    assert not list(shell.temporary.iterdir())


@pytest.mark.parametrize("victims", [["launcher"], ["fork server"], ["launcher", "fork server"]], ids=" and ".join)
def test_a_killed_launcher_or_fork_server_leaves_nothing(shell, victims):
    run, pids = start_endless_run(shell)
    targets = {"launcher": run.process.pid, "fork server": psutil.Process(pids["coordinator"]).ppid()}
    for victim in victims:
        os.kill(targets[victim], signal.SIGKILL)
    run.finish(-signal.SIGKILL if "launcher" in victims else 1)
    shell.assert_nothing_left()


def test_an_agent_that_crashes_too_often_ends_the_run_by_name(shell):
    run, pids = start_endless_run(shell, "--restarts", 0)
    os.kill(pids["mg2/b1"], signal.SIGKILL)
    assert "mg2/b1 died" in run.finish(1).stderr
    assert not shell.processes()
    assert shell.checkpoints()
