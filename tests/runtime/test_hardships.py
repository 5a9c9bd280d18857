"""Forwarders, floods, huge reports and other platforms, on loopback."""

import contextlib
import json
import re
import shutil
import socket
import sys
import threading
import tomllib
from pathlib import Path

import psutil
import pytest
import zmq

from agentnet.runtime.transport.addresses import Address
from tests.support import cases
from tests.support.commands import free_address, wait_until
from tests.support.owners import AGENTS, Parties, stem


@contextlib.contextmanager
def forwarder(target):
    """As `ssh -L` does, it takes every call, and hangs up if the far end refuses. Yields its address and its calls."""
    server, calls = socket.create_server(("127.0.0.1", 0)), []

    def copy(source, sink):
        with contextlib.suppress(OSError), source:
            while chunk := source.recv(65536):
                sink.sendall(chunk)
            sink.shutdown(socket.SHUT_RDWR)

    def serve():
        with contextlib.suppress(OSError):
            while True:
                calls.append(near := server.accept()[0])
                try:
                    far = socket.create_connection(Address.parse(target))
                except OSError:
                    near.close()
                    continue
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=copy, args=ends, daemon=True).start()

    threading.Thread(target=serve, daemon=True).start()
    with server:
        yield f"127.0.0.1:{server.getsockname()[1]}", calls
        server.shutdown(socket.SHUT_RDWR)


@pytest.mark.slow
def test_behind_a_forwarder_an_early_agent_waits_and_only_a_wrong_key_is_blamed(shell):
    parties = Parties(shell)
    with forwarder(parties.documents["coordinator"]["coordinator"]["address"]) as (address, calls):
        early = parties.start(AGENTS[0], "--coordinator", address)
        early.wait_for(lambda: "as a forwarder does" in early.stderr and len(calls) > 20, "many calls to fail")
        coordinator, own = parties.start("coordinator"), parties.documents[AGENTS[1]]
        parties.documents[AGENTS[1]] = own | {"coordinator": own["coordinator"] | parties.keys["monitor"]}
        assert "public key is wrong" in parties.start(AGENTS[1], "--coordinator", address).finish(1).stderr
        parties.documents[AGENTS[1]] = own
        for command in [early, coordinator, *map(parties.start, AGENTS[1:])]:
            command.finish()
    assert "key" not in early.stderr


def test_a_name_that_does_not_resolve_is_reported_as_such(network):
    network.shell.run("split", "small", "--out", "game", "--coordinator", "nowhere")
    agent = network.agentnet("beta", "agent", network.shell.folder / "game/agents/1-mg1-g1.toml", "--patience", 0.1)
    assert 'The name "nowhere" is not known on this host' in agent.finish(1).stderr


def peak_megabytes(command):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{command.process.pid}/status").read_text())[1]) / 1000


@pytest.mark.slow
@pytest.mark.parametrize(
    ("victim", "holder", "frames", "size", "connections"),
    [
        ("coordinator", "monitor", 20, 30_000_000, 1),
        ("coordinator", "monitor", 1200, 500_000, 1),
        ("coordinator", "monitor", 14, 500_000, 80),
        ("mg1/g1", "mg1/g2", 1200, 500_000, 1),
    ],
)
def test_an_admitted_peer_cannot_fill_a_process_with_one_long_message(shell, victim, holder, frames, size, connections):
    """Over many connections, none of the messages ever ends: their last frames are over any limit."""
    parties, address = Parties(shell), free_address()
    commands = {"coordinator": parties.start("coordinator"), "mg1/g1": parties.start("mg1/g1", "--bind", address)}
    commands["mg2/g1"] = parties.start("mg2/g1")
    wait_until(
        lambda: any(
            c.laddr.port == Address.parse(address).port
            for c in psutil.Process(commands["mg1/g1"].process.pid).net_connections()
        ),
        "the agent to listen",
    )
    address = address if victim in AGENTS else parties.documents[victim]["coordinator"]["address"]
    own, before = tomllib.loads((shell.folder / f"{stem(holder)}.key").read_text()), peak_megabytes(commands[victim])
    context, content = zmq.Context(), zmq.Frame(bytes(size))
    try:
        cuts, senders = [], [context.socket(zmq.DEALER) for _ in range(connections)]
        for sender in senders:
            sender.curve_publickey, sender.curve_secretkey = own["public_key"].encode(), own["secret_key"].encode()
            sender.curve_serverkey = parties.keys[victim]["public_key"].encode()
            cuts.append(sender.get_monitor_socket(zmq.EVENT_DISCONNECTED))
            sender.connect(f"tcp://{address}")
            sender.send_multipart([content] * frames + [bytes(3_000_000)] * (connections > 1), copy=False)
        assert all(events.poll(60_000) for events in cuts)
    finally:
        context.destroy(0)
    assert peak_megabytes(commands[victim]) - before < 100
    for command in [*commands.values(), *(parties.start(name) for name in AGENTS if name not in commands)]:
        command.finish()
    cases.assert_solves(shell.result(), "small")


@pytest.mark.slow
def test_a_report_above_64_megabytes_arrives(shell):
    (shell.folder / "wide.py").write_text("def gradient(x, own):\n    return x - 1\n")
    cluster = {"name": "all", "dimension": 50_000, "agent": [{"name": "one", "gradient": "wide:gradient"}]}
    path = cases.write(shell.folder, {"cluster": [cluster]})
    shell.run("run", path, "--reference", "--step", 0.0005, "--max-rounds", 1800, "--out", "out", status=3)
    errors = [row["reference_error"] for row in shell.result()["convergence"]]
    assert len(errors) * 50_000 * 8 > 64 * 2**20
    assert errors[-1] == pytest.approx(0.9995**1800, rel=0.02)


@pytest.mark.slow
def test_keys_need_no_event_loop(shell):
    """As on Windows, whose default loop pyzmq cannot use."""
    (shell.folder / "sitecustomize.py").write_text("import sys\nsys.modules['zmq.asyncio'] = None\n")
    shell.environment["PYTHONPATH"] = str(shell.folder)
    shell.run("run", "small", "--tcp", "--out", "out")
    cases.assert_solves(shell.result(), "small")


@pytest.mark.slow
def test_a_script_with_many_open_files_can_run_a_game(shell):
    script = (
        "import os, resource, agentnet; resource.setrlimit(resource.RLIMIT_NOFILE, (4000, 4000)); "
        "files = [open(os.devnull) for _ in range(1100)]; "
        "assert agentnet.run(agentnet.load('small')).converged"
    )
    shell.spawn(sys.executable, "-c", script).finish()


def test_a_python_without_an_osqp_wheel_is_told_so_before_any_build(shell):
    shutil.copytree(cases.ROOT / "launch", shell.folder / "launch")
    script = "import sys, runpy; sys.version_info = (3, 15, 0); sys.path.insert(0, 'launch')"
    script += "; runpy.run_path('launch/local.py')"
    assert "no wheel for Python 3.15" in shell.spawn(sys.executable, "-c", script).finish(1).stderr
    assert (
        "<3.15"
        in tomllib.loads((cases.ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["requires-python"]
    )


@pytest.mark.slow
def test_a_remote_monitor_does_not_miss_a_short_run(shell):
    """It comes only once the result is written."""
    parties = Parties(shell)
    agents = list(map(parties.start, AGENTS))
    for agent in agents:
        agent.wait_for(lambda agent=agent: "dialling" in agent.stderr, "the agent to dial")
    monitor = shell.start("monitor", parties.file("coordinator"), "--json")
    monitor.wait_for(lambda: "has not begun, or is over" in monitor.stderr, "the monitor to wait")
    psutil.Process(monitor.process.pid).suspend()
    coordinator = parties.start("coordinator")
    coordinator.wait_for((shell.folder / "out/result.json").exists, "the result")
    psutil.Process(monitor.process.pid).resume()
    assert json.loads(monitor.finish().stdout.splitlines()[-1])["status"] == "converged"


@pytest.mark.slow
def test_silence_on_one_machine_is_not_laid_to_the_network(shell, sabotage):
    sabotage.plan("hold", 2)
    run = shell.start("run", cases.write(shell.folder, cases.case("small")), "--out", "out")
    sabotage.await_hold(run, 2)
    pids = run.wait_for(shell.pids, "the processes' ids")
    for name, words in (("mg2/b2", "no word from"), ("coordinator", "has not answered")):
        line, process = re.compile(f"{words}.*this machine is overloaded"), psutil.Process(pids[name])
        process.suspend()
        try:
            run.wait_for(lambda line=line: line.search(run.stderr), f"the silence of {name} to be named")
        finally:
            process.resume()
    sabotage.cancel("hold")
    assert not re.search("firewall|network", run.finish().stderr)
    assert "goes on trying" not in (shell.folder / "out/events.log").read_text()
    cases.assert_solves(shell.result(), "small")
