"""`agentnet deploy` through a real sshd, and the faults that a run must survive."""

import os
import signal
import time

import psutil
import pytest

from tests.support import cases
from tests.support.cases import METHODS
from tests.support.commands import wait_until
from tests.support.judge import judge
from tests.support.network import DESK, HOSTS, NO_CALLS_IN
from tests.support.sabotage import rounds
from tests.support.ssh_hosts import PLACEMENT, SshHosts

both_methods = pytest.mark.parametrize("method", ["newton", "price-consensus"])
OUTAGE_SECONDS = 10  # the fault itself, not a wait for something


@pytest.fixture
def hosts(network):
    return SshHosts(network)


def held_run(hosts, sabotage, method="newton", *options, iterations=5):
    """A run that stands still in a round, until the hold is cancelled."""
    sabotage.plan("hold", number := rounds(iterations, method))
    run = hosts.deploy("--method", method, *options)
    sabotage.await_hold(run, number)
    return run


def assert_fault_free_answer(run, hosts, method):
    run.finish()
    result, undisturbed = hosts.result(), cases.play(cases.case("small"), method)
    cases.assert_solves(result, "small")
    assert (result["rounds"], result["hops"]) == (undisturbed["rounds"], undisturbed["hops"])
    assert cases.strategy_error(result, undisturbed) < 1e-9
    if method == "newton":
        cases.assert_identical(result, undisturbed)


def test_each_host_gets_only_its_own_files_and_keeps_none(hosts, sabotage, network):
    hosts.hosts[1] |= {"first_port": 7700, "address": "fd77::2"}
    run = held_run(hosts, sabotage)
    assert network.listening("beta") == {22, 7700, 7701}
    for grid in cases.case("small")["microgrid"]:
        for _, device in cases.devices(grid):
            cost = f"b = {device['b']}\n".encode()
            holders = [
                host
                for host in HOSTS
                if any(cost in path.read_bytes() for path in hosts.files(host) if path.suffix == ".toml")
            ]
            assert holders == [host for host in HOSTS if f"{grid['name']}/{device['name']}" in PLACEMENT[host]]
    keys = [path for path in hosts.files("beta") if path.suffix == ".key"]
    assert [path.stat().st_mode & 0o777 for path in keys] == [0o600, 0o600]
    sabotage.cancel("hold")
    assert_fault_free_answer(run, hosts, "newton")
    hosts.assert_clean()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("moment", ["start-up", "checkpoint", "last round", "settling"])
def test_an_agent_is_killed_at_an_awkward_moment(hosts, sabotage, method, moment):
    sabotage.plan(moment)
    assert_fault_free_answer(hosts.deploy("--method", method), hosts, method)
    assert sabotage.has_happened(moment)
    hosts.assert_clean()


@both_methods
@pytest.mark.parametrize(
    "victims", [["mg2/b1"], ["mg1/g1", "mg2/g1"], ["coordinator"], ["coordinator", "mg1/b1"]], ids="+".join
)
def test_processes_are_killed_in_mid_run(hosts, sabotage, method, victims):
    run, before = held_run(hosts, sabotage, method), hosts.pids()
    for victim in victims:
        os.kill(before[victim], signal.SIGKILL)
    run.wait_for(lambda: all(hosts.pids()[name] != before[name] for name in victims), "the restart")
    sabotage.cancel("hold")
    assert_fault_free_answer(run, hosts, method)
    assert all(f"{victim} died (signal 9, Killed), and is started again" in run.stderr for victim in victims)


@pytest.mark.parametrize("method", METHODS)
def test_everything_is_killed_and_then_resumed(hosts, sabotage, network, method):
    run = held_run(hosts, sabotage, method)
    hosts.pids()
    everything = [psutil.Process(run.process.pid), *hosts.processes()]
    for number in (signal.SIGSTOP, signal.SIGKILL):  # as in a power cut, none gets to clear up
        for process in everything:
            process.send_signal(number)
    psutil.wait_procs(everything, 20)
    for leftover in network.shell.temporary.iterdir():  # as a reboot would
        leftover.rmdir()

    assert "--resume" in hosts.deploy("--method", method).finish(2).stderr
    assert "has changed" in hosts.deploy("--method", method, "--resume", scenario=changed(hosts)).finish(2).stderr
    sabotage.plan("hold", 1)  # which would stall a run that began again
    assert_fault_free_answer(hosts.deploy("--resume"), hosts, method)
    hosts.assert_clean()


def changed(hosts):
    document = cases.case("small")
    document["microgrid"][0]["generator"][0]["b"] += 1
    return cases.write(hosts.desk, document).name


@both_methods
def test_an_agent_is_stopped_for_ten_seconds(hosts, sabotage, method):
    run, before = held_run(hosts, sabotage, method), hosts.pids()
    os.kill(before["mg2/b1"], signal.SIGSTOP)
    sabotage.cancel("hold")
    time.sleep(OUTAGE_SECONDS)
    os.kill(before["mg2/b1"], signal.SIGCONT)
    assert_fault_free_answer(run, hosts, method)
    assert hosts.pids() == before


@both_methods
def test_a_host_is_cut_off_for_ten_seconds(hosts, sabotage, network, method):
    run = held_run(hosts, sabotage, method)
    with network.filtered("gamma", "counter drop") as has_hit:
        sabotage.cancel("hold")
        time.sleep(OUTAGE_SECONDS)
        assert has_hit()
        assert run.process.poll() is None
    assert_fault_free_answer(run, hosts, method)


@both_methods
def test_connections_are_cut_with_frames_in_flight(hosts, sabotage, network, method):
    run = held_run(hosts, sabotage, method)
    before = network.connections("beta")  # ssh's among them
    with network.filtered("beta", "tcp flags & rst == 0 counter reject with tcp reset"):
        sabotage.cancel("hold")
        run.wait_for(lambda: len(before - network.connections("beta")) >= 6, "connections to break")
    assert_fault_free_answer(run, hosts, method)
    assert not hosts.files("beta")


@both_methods
def test_five_percent_of_packets_are_lost(hosts, sabotage, network, method):
    with network.filtered("beta", "numgen random mod 100 < 5 counter drop") as has_hit:
        run = held_run(hosts, sabotage, method, iterations=8)
        assert has_hit()
    sabotage.cancel("hold")
    assert_fault_free_answer(run, hosts, method)


def test_a_dropped_ssh_connection_is_dialled_again(hosts, sabotage):
    run, before = held_run(hosts, sabotage), hosts.pids()
    next(ssh for ssh in psutil.Process(run.process.pid).children() if "root@gamma" in ssh.cmdline()).kill()
    run.wait_for(lambda: hosts.pids()["mg2/g1"] != before["mg2/g1"], "a new session")
    sabotage.cancel("hold")
    assert_fault_free_answer(run, hosts, "newton")
    hosts.assert_clean()


def test_hosts_clear_up_alone_when_the_desk_goes_silent(hosts, sabotage, network):
    run = held_run(hosts, sabotage, "newton", "--patience", 10)
    with network.filtered(DESK, "counter drop"):
        wait_until(lambda: not hosts.processes(), "the hosts to give up")
        assert {path.suffix for host in HOSTS for path in hosts.files(host)} == {".checkpoint", ".log"}
        run.process.send_signal(signal.SIGINT)
        run.finish(130)


def test_a_host_that_cannot_start_is_named(hosts):
    hosts.hosts[2]["command"] = "no such; command"
    errors = hosts.deploy().finish(1).stderr
    assert "cannot start on root@gamma" in errors
    assert "Install agentnet there" in errors
    hosts.assert_clean()


def test_aliases_and_urls_name_hosts_as_ssh_knows_them(hosts, network):
    (config := network.shell.folder / "config").write_text("Host first\nHostName alpha\nUser root\n")
    hosts.hosts[0] |= {"ssh": "first", "ssh_options": [f"-F{config}", *hosts.hosts[0]["ssh_options"][1:]]}
    hosts.hosts[1]["ssh"] = "ssh://root@beta:22"
    assert_fault_free_answer(hosts.deploy(), hosts, "newton")


def test_a_name_that_does_not_resolve_is_reported(hosts):
    hosts.hosts[0]["address"] = "nowhere"
    assert 'the name "nowhere" does not resolve there' in hosts.deploy().finish(2).stderr
    hosts.hosts[0] |= {"address": "alpha", "ssh": "root@nowhere"}
    assert "That name does not resolve here" in hosts.deploy().finish(1).stderr


def test_twenty_five_hosts_behind_one_jump_host(hosts, network):
    generator = {"name": "g", "a": 0.1, "b": 1, "max": 10}
    grids = [{"name": f"m{n}", "demand": 5 + n, "generator": [generator]} for n in range(25)]
    document = {"horizon": {"slots": 2}, "market": {"slope": 0.01, "base_price": 2}, "microgrid": grids}
    options = hosts.hosts[1]["ssh_options"]
    jump = [*options, f"-oProxyCommand=ssh {' '.join(options)} -W %h:%p root@alpha"]
    hosts.hosts = [hosts.hosts[1 + n % 2] | {"agents": [f"m{n}"], "ssh_options": jump} for n in range(25)]
    hosts.hosts[-1]["coordinator"] = True
    hosts.deploy("--patience", 120, scenario=cases.write(hosts.desk, document).name).finish()
    assert judge(document, hosts.result()).is_right


def test_hosts_that_take_only_ssh_use_a_relay(hosts, network):
    hosts.hosts[0]["relay"] = True
    with network.all_filtered(HOSTS[1:], f"tcp dport != 22 {NO_CALLS_IN}", "input"):
        assert_fault_free_answer(hosts.deploy(), hosts, "newton")
    hosts.assert_clean()


def test_a_silent_coordinators_host_is_named(hosts, sabotage, network):
    run = held_run(hosts, sabotage)
    run.wait_for(lambda: "stalled: waiting for mg1/g2" in run.stderr, "word of the hold")
    with network.filtered("alpha", "counter drop"):
        run.wait_for(lambda: "from root@alpha, which runs the coordinator" in run.stderr, "word of the cut")
    sabotage.cancel("hold")
    assert_fault_free_answer(run, hosts, "newton")
