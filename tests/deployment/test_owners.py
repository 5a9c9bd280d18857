"""Owners on separate hosts who never pool their files, and intruders on their network."""

import json
import tomllib

import msgpack
import numpy as np
import pytest
import zmq
import zmq.utils.monitor

from agentnet.runtime.protocol.codec import PROTOCOL
from tests.support import cases
from tests.support.network import DESK
from tests.support.owners import AGENTS, Owners, stem

HOST_OF = {"coordinator": "alpha", "monitor": DESK, **{name: "beta" if "mg1" in name else "gamma" for name in AGENTS}}


def owners_on(network, address, method="newton"):
    def keygen(name, file):
        return network.agentnet(HOST_OF[name], "keygen", file)

    return Owners(lambda name: network.folder(HOST_OF[name]), keygen, address, method)


def start(network, owners, name, *options):
    words = ["coordinator", "--out", "out"] if name == "coordinator" else ["agent"]
    return network.agentnet(HOST_OF[name], *words, owners.file(name), *options)


def assert_all_finish(network, commands):
    for command in commands.values():
        command.finish()
    cases.assert_solves(json.loads((network.folder("alpha") / "out/result.json").read_bytes()), "small")
    assert not list(network.folder("beta").glob("*.state"))


@pytest.mark.parametrize(("address", "method"), [("alpha:7601", "newton"), ("[fd77::1]", "gradient-tracking")])
def test_agents_start_first_and_no_one_holds_the_game(network, address, method):
    owners = owners_on(network, address, method)
    options = {"mg1/g1": ["--bind", "0.0.0.0:7701", "--advertise", "beta"], "mg2/b1": ["--advertise", "[fd77::3]:7702"]}
    commands = {name: start(network, owners, name, *options.get(name, [])) for name in AGENTS}
    for command in commands.values():
        command.wait_for(lambda command=command: "dialling" in command.stderr, "the agent to dial")
    commands["coordinator"] = start(network, owners, "coordinator")
    assert_all_finish(network, commands)


class Intruder:
    def __init__(self, network):
        self.context, self._network = zmq.Context(), network

    def keys_of(self, name):
        return tomllib.loads((self._network.folder(HOST_OF[name]) / f"{stem(name)}.key").read_text())

    def dial(self, kind, address, own=None, server=None):
        socket = self.context.socket(kind)
        socket.rcvtimeo = socket.sndtimeo = 60_000
        if own:
            socket.curve_publickey, socket.curve_secretkey = own["public_key"].encode(), own["secret_key"].encode()
            socket.curve_serverkey = self.keys_of(server)["public_key"].encode()
        events = socket.get_monitor_socket(zmq.EVENT_ALL)
        events.rcvtimeo = 60_000
        socket.connect(address)
        while "HANDSHAKE" not in (event := zmq.utils.monitor.recv_monitor_message(events)["event"].name):
            pass
        socket.disable_monitor()
        return socket, event == "HANDSHAKE_SUCCEEDED"


def frame(content):
    return msgpack.packb([PROTOCOL, content])


def test_intruders_are_refused_while_the_run_finishes(network, sabotage):
    owners = owners_on(network, "alpha")
    sabotage.plan("hold", 5)
    commands = {name: start(network, owners, name) for name in ("coordinator", *AGENTS) if name != "mg1/g1"}
    victim = commands["mg1/g1"] = start(network, owners, "mg1/g1", "--bind", ":7701")
    sabotage.await_hold(coordinator := commands["coordinator"])

    network.agentnet("gamma", "keygen", "unknown.key").finish()
    for options, message in [
        (["--key", "unknown.key"], "key refused: the coordinator at alpha:7600 does not know"),
        (["--key", "mg2-b1.key"], "key refused: this key belongs to mg2/b1"),
        (["--insecure"], "handshake failed"),
        ([], "name taken"),
    ]:
        assert message in start(network, owners, "mg2/g1", "--state", "spare", *options).finish(1).stderr

    with network.inside(DESK):
        intruder, to_agent, to_coordinator = Intruder(network), "tcp://10.77.0.2:7701", "tcp://10.77.0.1:7600"
        try:
            stranger = dict(zip(("public_key", "secret_key"), map(bytes.decode, zmq.curve_keypair()), strict=True))
            for keys in (None, stranger, intruder.keys_of("mg2/g1"), intruder.keys_of("monitor")):
                assert not intruder.dial(zmq.DEALER, to_agent, keys, "mg1/g1")[1]

            # A true neighbour gets in, but nothing bad that it sends does.
            neighbour, is_in = intruder.dial(zmq.DEALER, to_agent, intruder.keys_of("mg2/b2"), "mg1/g1")
            assert is_in
            prices = np.ones(33).tobytes()
            for content, logged in [
                (b"\xc1 junk", "malformed"),
                (bytes(2**20), "oversized"),
                (frame([0, "mg2/b2", 1, 5, 0, 1, prices]), None),
                (frame([0, "mg1/g2", 1, 5, 0, 1, prices]), "wrong name"),
            ]:
                neighbour.send(content)
                if logged:
                    victim.wait_for(lambda word=logged: f"from mg2/b2: {word}" in victim.stderr, f"a log of {logged}")
            assert "stale" not in victim.stderr

            monitor, _ = intruder.dial(zmq.DEALER, to_coordinator, intruder.keys_of("monitor"), "coordinator")
            status = {"type": "Status", "name": "mg1/g1", "life": 1, "sequence": 1, "terms": {}, "strategy_size": 1}
            monitor.send(frame({"type": "Halt", "epoch": 1}))
            monitor.send(frame({**status, "phase": "gone", "failure": {"reason": "stop"}}))
            assert b"key refused" in monitor.recv()
            assert "from control room: malformed" in coordinator.stderr
            monitor.send(frame({"type": "Watch"}))
            assert b"history" in monitor.recv()
        finally:
            intruder.context.destroy(0)

    sabotage.cancel("hold")
    assert_all_finish(network, commands)
    assert coordinator.stderr.count("agents are ready") == 1
