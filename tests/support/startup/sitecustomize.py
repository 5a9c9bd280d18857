"""Loaded by every Python that a sabotaged test starts. It lets the test strike at an exact moment of a run."""

import json
import os
import signal
import sys
import time
from pathlib import Path


def sabotage(folder):
    from agentnet.methods.agreement import gossip
    from agentnet.methods.anderson import method as anderson
    from agentnet.methods.newton import method as newton
    from agentnet.runtime.protocol.agent_machine import AgentMachine

    gossip._SHORTEST_INTERVAL, newton._CHECKPOINT_INTERVAL, anderson._CHECKPOINT_INTERVAL = 20, 2, 2

    def is_due(machine, what):
        """The planned value if this agent is to do `what`."""
        try:
            plan = json.loads((folder / what).read_text())
        except FileNotFoundError:  # its agent may take the plan away at any moment
            return None
        return plan["value"] if plan["agent"] == machine._role.name else None

    def die(what):
        (folder / what).rename(folder / f"{what}.done")
        os.kill(os.getpid(), signal.SIGKILL)

    def before(name):
        def install(hook):
            original = getattr(AgentMachine, name)
            setattr(AgentMachine, name, lambda *given: 0 if hook(*given) else original(*given))

        return install

    @before("advance")
    def hold_or_dawdle(machine):
        exchange = machine._exchange
        if is_due(machine, "dawdle") == exchange.round:
            (folder / "dawdle.done").touch()
            while is_due(machine, "dawdle"):
                time.sleep(0.01)
        if is_due(machine, "hold") == exchange.round:
            (folder / f"hold-{exchange.round}.done").touch()
            machine.hear(machine._links.receive(1, machine.drops))
            return True
        return False

    @before("_get_ready")
    def die_at_start_up(machine):
        if is_due(machine, "start-up"):
            die("start-up")

    @before("_finish")
    def die_after_the_last_round(machine, hops):
        if is_due(machine, "last round"):
            die("last round")

    @before("obey")
    def die_while_settling(machine, order):
        if type(order).__name__ == "Settle" and is_due(machine, "settling"):
            die("settling")

    @before("leave")
    def die_before_the_confirmation(machine, dismissal, failure=None):
        if dismissal.ending and is_due(machine, "confirmation"):
            die("confirmation")

    @before("_save")
    def die_in_mid_write(machine, store, mark, hops):
        if mark.round == 3 * machine._method.checkpoint_interval and is_due(machine, "checkpoint"):
            os.fsync = lambda descriptor: (os.ftruncate(descriptor, 100), die("checkpoint"))


def tap(path):
    """Keeps all that a coordinator is sent, and all that it would show a monitor."""
    from agentnet.runtime.protocol import codec
    from agentnet.runtime.protocol.snapshot import Snapshot
    from agentnet.runtime.telemetry import Telemetry

    unpack, snapshot = codec.unpack, Telemetry.snapshot

    def kept(frame):
        with path.open("ab") as file:
            file.write(frame)
        return frame

    codec.unpack = lambda frame, kind: unpack(kept(frame), kind)
    Telemetry.snapshot = lambda self: unpack(kept(codec.pack(snapshot(self))), Snapshot)


def tap_relay(path):
    """Keeps every byte that the relay reads."""
    import asyncio

    feed = asyncio.StreamReader.feed_data

    def kept(reader, content):
        with path.open("ab") as file:
            file.write(content)
        feed(reader, content)

    asyncio.StreamReader.feed_data = kept


if "relay" in sys.orig_argv and "RELAY_TAP" in os.environ:
    tap_relay(Path(os.environ["RELAY_TAP"]))
if "coordinator" in sys.orig_argv and "TAP" in os.environ:
    tap(Path(os.environ["TAP"]))
if {"agentnet.runtime.local.fork_server", "agent"} & set(sys.orig_argv):
    sabotage(Path(os.environ["SABOTAGE"]))
