"""A market that stays up, in real processes and by the real clock."""

import csv
import datetime as dt
import io
import json
import re
import shlex
import shutil
import sys
import tomllib
from functools import partial

import pytest

from tests.support import cases, docs
from tests.support.commands import free_address
from tests.support.network import DESK
from tests.support.owners import AGENTS, Parties
from tests.support.standing_market import DEVICES, MISHAPS, StandingMarket

SECONDS = 10


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_every_mishap_is_followed_by_a_good_run_and_all_states_carry_over(shell, sabotage):
    market = StandingMarket(shell, SECONDS, options=["--keep", 5])
    market.start()
    market.await_run()
    monitor = shell.start("monitor", market.folder("coordinator") / "out", "--json")
    for mishap in MISHAPS:
        mishap(market, sabotage)
        market.await_run()
    assert market.judged() >= 8
    assert market.energies_move()
    assert re.search(r"The schedule of .* stays. It is \d+ seconds old", market.commands["south/store"].stderr)
    assert "Left out of this run: south" in "".join(
        shell.run("report", path, "--out", "report.html") and (shell.folder / "report.html").read_text(encoding="utf-8")
        for path in market.folder("north/store").glob("out/runs/*")
        if json.loads((path / "result.json").read_bytes())["left_out"] == ["south"]
    )
    assert len(list(market.folder("north/store").glob("out/runs/*Z"))) in (5, 6)
    assert len({json.loads(line)["notice"] for line in monitor.stdout.splitlines()}) > 2
    assert not any("Traceback" in command.stderr for command in market.commands.values())


@pytest.mark.slow
def test_a_market_that_waits_makes_no_run_without_all_and_says_for_whom(shell):
    market = StandingMarket(shell, SECONDS, absent="wait")
    market.start("coordinator", *list(DEVICES)[:-1])
    market.commands["coordinator"].wait_for(
        lambda: "Not ready: east/gas." in market.status("coordinator").get("reason", ""), "a missed run"
    )
    missed = market.await_miss("north/store")
    assert missed["schedule"] is None
    assert "east/gas" in missed["reason"]
    assert not market.results("coordinator")
    monitor = shell.start("monitor", market.folder("coordinator") / "out")
    monitor.wait_for(lambda: re.search("last run: Not ready: .*east/gas", monitor.stdout), "the reason")
    market.start("east/gas")
    market.await_run()
    told = monitor.wait_for(lambda: re.search("the last run converged.*\n", monitor.stdout), "the good news")
    assert "last run: " not in told[0]
    assert market.judged()
    for command in market.commands.values():
        command.process.terminate()
        command.finish(130)


@pytest.mark.slow
def test_a_microgrid_that_cannot_keep_its_limits_is_left_out_and_only_it_learns_why(shell):
    market = StandingMarket(shell, SECONDS)
    file = market.folder("east/gas") / "agent.toml"
    file.write_text(file.read_text().replace('name = "east"', 'name = "east"\nimport_max = 0.125'))
    file.write_text(file.read_text().replace("max = 30", "max = 3"))
    market.start()
    market.await_run(["east"])
    assert "import_max" in market.await_miss("east/gas")["reason"]
    assert not any("import_max" in market.commands[name].stderr for name in ("coordinator", "south/store"))
    assert market.judged()


@pytest.mark.slow
def test_a_microgrid_that_has_failed_is_tried_again_if_too_few_are_left_without_it(shell):
    market = StandingMarket(shell, 3 * SECONDS)
    sound = (file := market.folder("east/gas") / "agent.toml").read_text()
    file.write_text(sound.replace('name = "east"', 'name = "east"\nimport_max = 0.125').replace("max = 30", "max = 3"))
    market.start("coordinator", "north/store", "north/diesel", "east/gas")
    coordinator = market.commands["coordinator"]

    def tried_twice():
        attempts = re.split("no new schedule", coordinator.stderr)
        return any(run.count("agents are ready") > 1 for run in attempts)

    coordinator.wait_for(tried_twice, "a second attempt at one run")
    file.write_text(sound)
    market.await_run(["south"])
    assert market.judged()


def test_an_owner_that_cannot_reach_its_neighbours_is_left_out(network):
    market = StandingMarket(network.shell, 2 * SECONDS, address=f"{DESK}:7600")
    for name, host in {"coordinator": DESK, **dict.fromkeys(DEVICES, "alpha"), "east/gas": "beta"}.items():
        market.start(name, through=partial(network.agentnet, host))
    with network.filtered("beta", f"ip saddr {network.ip('alpha')} counter drop", "input"):
        market.await_run(["east"])
        assert "cannot reach each other" in market.commands["coordinator"].stderr
    market.await_run()
    assert market.judged()


@pytest.mark.slow
def test_a_run_that_a_stall_has_eaten_names_the_stall(shell, sabotage):
    sabotage.plan("hold", 2, "south/store")
    market = StandingMarket(shell, SECONDS, absent="wait")
    market.start()
    sabotage.await_hold(market.commands["coordinator"], 2)
    cause = re.compile("(It was stalled|An earlier attempt failed).* waiting for south/store")
    for name in ("coordinator", "north/store"):
        market.commands[name].wait_for(lambda n=name: cause.search(market.status(n).get("reason", "")), "the cause")


@pytest.mark.slow
def test_a_command_that_is_corrected_is_called_with_no_new_run(shell):
    market = StandingMarket(shell, SECONDS, absent="wait", command=["./absent"])
    market.start()
    agent, file = market.commands["north/store"], market.folder("north/store") / "agent.toml"
    agent.wait_for(lambda: "Correct it in the file" in agent.stderr, "the command to fail")
    market.kill("coordinator")
    assert '"./absent" cannot be started' in market.await_miss("north/store")["command_failure"]
    file.write_text(file.read_text().replace("./absent", "true"))
    agent.wait_for(lambda: market.status("north/store").get("handed_over"), "the command to succeed")
    assert market.status("north/store")["command_failure"] == ""


@pytest.mark.slow
def test_a_newer_schedule_ends_a_command_that_hangs_and_that_is_no_failure(shell):
    hang_once = "import os, signal; os.path.exists('called') or (open('called', 'w').close(), signal.pause())"
    market = StandingMarket(shell, SECONDS, command=[sys.executable, "-c", hang_once])
    market.start()
    agent = market.commands["north/store"]
    taken = agent.wait_for(lambda: market.status("north/store").get("handed_over"), "the command to succeed")
    assert dt.datetime.fromisoformat(taken).timestamp() > min(market.results("north/store"))
    assert "The command" not in agent.stderr


@pytest.mark.slow
def test_the_recipe_hands_each_schedule_to_mqtt_even_if_the_broker_is_late(shell):
    broker = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
    if not (broker and shutil.which("mosquitto_sub")):
        pytest.skip("needs mosquitto and mosquitto-clients")
    port = free_address().rpartition(":")[2]
    (recipe,) = (block for block in docs.blocks("timetable.md", "toml") if "mosquitto_pub" in block)
    command = tomllib.loads(recipe.replace("1883", port))["command"]
    market = StandingMarket(shell, SECONDS, command=command)
    market.start()
    agent = market.commands["north/store"]
    agent.wait_for(lambda: 'The command "mosquitto_pub" failed' in agent.stderr, "the command to fail")
    for name in DEVICES.keys() - {"north/store"}:
        market.kill(name)
    market.await_miss("north/store")

    (shell.folder / "broker.conf").write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
    shell.spawn(broker, "-c", "broker.conf")
    agent.wait_for(lambda: market.status("north/store").get("handed_over"), "the command to succeed")
    (listening,) = (block for block in docs.blocks("timetable.md", "sh") if "mosquitto_sub" in block)
    heard = shell.spawn(*shlex.split(listening.replace("1883", port))).finish().stdout
    published = (market.folder("north/store") / "out/schedule.csv").read_text()
    assert list(csv.DictReader(io.StringIO(heard))) == list(csv.DictReader(io.StringIO(published)))
    assert len(published.splitlines()) == 17


def test_the_guide_leads_a_new_owner_into_a_market_that_is_already_running(shell):
    shell.run("init", "--coordinator", free_address())
    public = tomllib.loads((shell.folder / "public.toml").read_text())
    public |= tomllib.loads(docs.blocks("timetable.md", "toml")[0])
    public["horizon"]["slot_minutes"] = 0.05
    public["timetable"] = {"every_minutes": 0.1, "lead_minutes": 0.1, "look_ahead_hours": 0}
    public["microgrid"][0]["agent"][0] |= tomllib.loads(shell.run("keygen", "lost.key").stdout)
    cases.write(shell.folder, public, "public.toml")
    coordinator = shell.start("coordinator", "public.toml")
    key = tomllib.loads(shell.run("init", "--agent", "north/diesel").stdout)
    assert "It runs every 0.1 minutes" in shell.run("check", "diesel.toml").stdout
    agent = shell.start("agent", "diesel.toml")
    agent.wait_for(lambda: "key refused" in agent.stderr, "the refusal")
    public["microgrid"][0]["agent"][0] |= key
    cases.write(shell.folder, public, "draft").replace(shell.folder / "public.toml")
    agent.wait_for((shell.folder / "results/diesel/result.json").exists, "a schedule")
    power = shell.result("results/diesel")["microgrids"]["north"]["devices"]["diesel"]["power"]
    assert power == pytest.approx([200 / 3] * 2, rel=1e-5)
    assert coordinator.process.poll() is None


@pytest.mark.slow
def test_a_single_run_is_not_blocked_by_a_failed_day_and_calls_its_command(shell, sabotage):
    parties = Parties(shell)
    sabotage.plan("hold", 5)
    commands = parties.start_all()
    sabotage.await_hold(commands["coordinator"])
    for command in commands.values():
        command.process.kill()
        command.process.wait(60)
    sabotage.cancel("hold")
    for document in parties.documents.values():
        document["horizon"] = document["horizon"] | {"date": "2025-03-02"}
    copy = "import shutil, sys; shutil.copy(sys.argv[2], sys.argv[1])"
    parties.documents[AGENTS[0]]["command"] = [sys.executable, "-c", copy, "$(taken).csv"]
    commands = {name: command.finish() for name, command in parties.start_all().items()}
    assert "passes over the checkpoints" in commands["mg1/g2"].stderr
    cases.assert_solves(shell.result(), "small")
    assert (shell.folder / "$(taken).csv").read_bytes() == (shell.folder / "results/mg1-g1/schedule.csv").read_bytes()
