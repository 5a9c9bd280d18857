"""The standalone commands on loopback: mismatches, deadlines and restarts."""

import os
import re
import signal
import sys

import pytest

from agentnet.runtime.protocol.codec import PROTOCOL
from tests.support import cases
from tests.support.commands import free_address
from tests.support.owners import AGENTS, Parties


@pytest.fixture
def parties(shell):
    return Parties(shell)


def test_a_mismatch_in_the_public_terms_is_refused_by_name(parties, shell):
    coordinator = parties.start("coordinator")
    changes = {
        "horizon": {"horizon": {"slots": 24, "slot_minutes": 30}},
        "market slope": {"market": {"slope": 0.06}},
        "method": {"method": "gradient-tracking"},
    }
    for (term, change), name in zip(changes.items(), AGENTS, strict=False):
        parties.documents[name] |= change
        assert f"{name} disagrees with the coordinator on: {term}." in parties.start(name).finish(2).stderr
    del parties.documents["mg2/g1"]["microgrid"][0]["battery"][1]
    assert "the members of its cluster" in parties.start("mg2/g1").finish(2).stderr

    newer = (
        "from agentnet.runtime.protocol import codec; codec.PROTOCOL += 1; from agentnet.cli.main import main; main()"
    )
    errors = shell.spawn(sys.executable, "-c", newer, "agent", parties.file("mg2/b1")).finish(2).stderr
    assert f"the coordinator speaks protocol version {PROTOCOL}, and this agent {PROTOCOL + 1}" in errors
    assert coordinator.process.poll() is None


@pytest.mark.slow
def test_other_units_are_refused_and_unsaid_ones_are_not(parties):
    parties.documents["coordinator"]["units"] = {"power": "kW", "money": "EUR"}
    parties.documents["mg1/g1"]["units"] = {"power": "MW", "money": "EUR"}
    coordinator = parties.start("coordinator")
    assert "disagrees with the coordinator on: the unit of power." in parties.start("mg1/g1").finish(2).stderr
    parties.documents["mg1/g1"]["units"] = {"power": "kW"}
    for command in [coordinator, *map(parties.start, AGENTS)]:
        command.finish()


@pytest.mark.slow
def test_a_mismatch_in_a_cluster_is_named_without_its_values(parties):
    parties.documents["mg2/g1"]["microgrid"][0]["battery"][0]["capacity"] = 170.123
    commands = parties.start_all()
    errors = commands["coordinator"].finish(2).stderr
    assert 'disagree on their cluster\'s constraints: the limits of "b1"' in errors
    assert "170.123" not in errors
    assert "mg2/g1" in commands["mg1/g1"].finish(2).stderr


@pytest.mark.slow
def test_without_a_coordinator_it_is_unreachable(parties):
    assert "unreachable: the coordinator at 127.0.0.1" in parties.start("mg1/g1", "--patience", 0.1).finish(1).stderr


@pytest.mark.slow
def test_agents_that_never_join_are_named(parties):
    assert "mg1/g1, mg1/g2" in parties.start("coordinator", "--patience", 0.5).finish(1).stderr


@pytest.mark.slow
def test_keys_are_needed_unless_insecure_is_said(parties, shell):
    for name in ("coordinator", *AGENTS):
        parties.documents[name]["coordinator"].pop("public_key", None)
        (shell.folder / f"{name.replace('/', '-')}.key").unlink()
    assert "agentnet keygen" in parties.start("coordinator").finish(2).stderr
    assert "--insecure" in parties.start("mg1/g1").finish(2).stderr
    for command in parties.start_all("--insecure").values():
        command.finish()
    cases.assert_solves(shell.result(), "small")


@pytest.mark.slow
def test_rounds_go_on_without_the_coordinator_and_a_new_one_collects(parties, sabotage, shell):
    sabotage.plan("hold", 5)
    commands = parties.start_all()
    sabotage.await_hold(commands["coordinator"])
    commands["coordinator"].process.kill()
    commands["coordinator"].finish(-signal.SIGKILL)
    sabotage.plan("hold", 9)
    sabotage.await_hold(commands["mg1/g2"], 9)
    sabotage.cancel("hold")
    commands["coordinator"] = parties.start("coordinator")
    for command in commands.values():
        command.finish()
    cases.assert_solves(shell.result(), "small")
    assert "agents are ready" not in commands["coordinator"].stderr


@pytest.mark.slow
def test_an_agent_that_stays_away_ends_the_run_which_can_then_go_on(parties, sabotage, shell):
    sabotage.plan("hold", 5)
    commands = {name: parties.start(name) for name in AGENTS}
    for command in commands.values():
        command.wait_for(lambda command=command: "dialling" in command.stderr, "the agent to dial")
    commands["coordinator"] = parties.start("coordinator", "--patience", 6)
    sabotage.await_hold(commands["coordinator"])
    commands.pop("mg2/b1").process.kill()
    for command in commands.values():
        assert "mg2/b1 stayed silent for 6 s" in command.finish(1).stderr
    assert len({path.parent for path in shell.folder.glob("*.state/*.checkpoint")}) == 6

    sabotage.cancel("hold")
    commands = parties.start_all()
    for command in commands.values():
        command.finish()
    assert "start from round 4" in commands["coordinator"].stderr
    cases.assert_solves(shell.result(), "small")


@pytest.mark.slow
def test_a_slow_agent_is_not_taken_for_a_dead_one(shell, sabotage):
    sabotage.plan("dawdle", 3)
    errors = shell.run("run", "small", "--out", "out", "--patience", 3.5, status=1).stderr
    assert "mg1/g2 is alive, but has spent 17.5 s on one step" in errors


def test_a_local_run_resumes_after_ctrl_c_past_a_damaged_checkpoint(shell, sabotage):
    sabotage.plan("hold", 5)
    run = shell.start("run", "small")
    sabotage.await_hold(run)
    os.killpg(run.process.pid, signal.SIGINT)
    assert "--resume" in run.finish(130).stderr
    newest = next(path for path in shell.checkpoints("results/small") if path.name.startswith("4-"))
    newest.write_bytes(newest.read_bytes()[:-9] + bytes(8) + b"!")

    sabotage.cancel("hold")
    shell.run("run", "small", "--resume")
    cases.assert_solves(shell.result("results/small"), "small")
    assert re.findall(r"start from round (\d+)", (shell.folder / "results/small/events.log").read_text()) == ["0", "2"]
    assert "Converged" in shell.run("run", "small", "--resume", "--out", "results/small").stdout


def test_agents_killed_in_mid_run_roll_back_and_change_no_bit(shell, sabotage):
    sabotage.plan("hold", 5)
    sabotage.plan("last round", agent="mg2/g1")
    run = shell.start("run", "small", "--out", "out")
    sabotage.await_hold(run)
    before, victims = run.wait_for(shell.pids, "processes.json"), ["mg1/g1", "mg2/b1"]
    for victim in victims:
        os.kill(before[victim], signal.SIGKILL)
    run.wait_for(lambda: all(shell.pids()[name] != before[name] for name in victims), "the restart")
    sabotage.cancel("hold")
    run.finish()
    starts = re.findall(r"start from round (\d+)", (shell.folder / "out/events.log").read_text())
    assert starts[:2] == ["0", "4"]
    assert int(starts[-1]) > 4
    cases.assert_identical(shell.result(), cases.play(cases.case("small"), "newton"))


def test_split_gives_each_party_only_its_own(shell):
    shell.run("split", "small", "--out", "game", "--coordinator", free_address())
    files = [path for path in (shell.folder / "game").rglob("*") if path.is_file()]
    assert {path.stat().st_mode & 0o777 for path in files} == {0o600}
    assert [path.name for path in files if "31.16" in path.read_text()] == ["1-mg1-g1.toml"]
    assert not re.search("demand|capacity|secret", (shell.folder / "game/public.toml").read_text())
    assert "is not empty" in shell.run("split", "small", "--out", "game", status=2).stderr
    assert "exists already" in shell.run("keygen", "game/monitor.key", status=2).stderr

    agents = [shell.start("agent", path) for path in files if path.match("agents/*.toml")]
    shell.run("coordinator", "game/public.toml", "--out", "out")
    for agent in agents:
        agent.finish()
    cases.assert_solves(shell.result(), "small")


def test_another_devices_cost_in_an_agents_file_is_refused(parties):
    parties.documents["mg1/g1"]["microgrid"][0]["generator"][1]["a"] = 1.0
    assert 'generator "g2": its cost is private' in parties.start("mg1/g1").finish(2).stderr
