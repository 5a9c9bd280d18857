"""An agent's process: its machine, wired to sockets, a clock and a disk."""

import logging
import random
import re
import threading
import time
import traceback
from pathlib import Path

import zmq
from msgspec import Struct

from agentnet.errors import AgentnetError, InputError, PrivateInputError, RunError, listed
from agentnet.runtime.checkpoints import FolderStore
from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.agent_machine import AgentMachine, Role
from agentnet.runtime.protocol.messages import HEARTBEAT, SILENCE, Dismiss, Failure, Fetch, Order, Phase, Pulse, Status
from agentnet.runtime.protocol.parcels import PIECE_BYTES, Dispatch
from agentnet.runtime.transport.listening import Listening
from agentnet.runtime.transport.mesh import Mesh
from agentnet.runtime.transport.peer_links import WAKE_MS, PeerLinks
from agentnet.runtime.transport.sockets import new_context
from agentnet.runtime.transport.uplink import Contact, Uplink

log = logging.getLogger(__name__)

_LAST_WORDS_MS = 1000
_LONGEST_REASON = 2**16
_SENTENCE_END = re.compile(r"[.:]?\n|\. |\.$")


class AgentSetup(Struct, frozen=True):
    """Where an agent lives. Without a `state_folder` it saves no checkpoints. `record` gets a copy of its frames.

    `tells_all` is for a study, whose one user is to see the whole of any failure. One that `is_discreet` says only
    that it has failed. `first_patience` is a shorter wait for the coordinator's first answer.
    """

    coordinator: Contact
    listening: Listening
    state_folder: str | None
    patience: float
    record: str | None = None
    tells_all: bool = True
    first_patience: float | None = None
    is_discreet: bool = False


class Agent:
    def __init__(self, role: Role, setup: AgentSetup) -> None:
        self._name, self._setup = role.name, setup
        self._context = new_context(2000)
        self._uplink = Uplink(self._context, setup.coordinator)
        record = Path(setup.record) if setup.record else None
        self._dispatch, wiring = Dispatch(), (self._context, self._report, record)
        self._links: PeerLinks | Mesh
        if setup.coordinator.is_local:
            self._links = PeerLinks(*wiring, setup.listening.bind or "")
        else:
            self._links = Mesh(*wiring, role.name, setup.coordinator, setup.listening)
        self._troubles_told: set[str] = set()
        store = FolderStore(Path(setup.state_folder)) if setup.state_folder else None
        self._machine = AgentMachine(role, self._links, store, time.monotonic, random.SystemRandom())
        self._stopped = threading.Event()
        self.was_answered = False

    @property
    def spent(self) -> tuple[float, int]:
        return self._machine.spent

    def run(self) -> Dismiss:
        """Play until dismissed. A failure of this agent's own is told to the coordinator, and returned."""
        pulses = threading.Thread(target=self._pulse_while_busy, name="pulse", daemon=True)
        pulses.start()
        try:
            return self._serve()
        except Exception as error:
            reason = str(error) if isinstance(error, AgentnetError) else f"failed:\n{traceback.format_exc()}"
            reason = reason if reason.startswith(self._name) else f"{self._name}: {reason}"
            farewell = Dismiss(failure=Failure(reason, isinstance(error, InputError)))
            told = reason if self._setup.tells_all else _for_others(error, reason)
            if self._setup.is_discreet:
                told = f"{self._name} cannot go on. Its own output says why."
            self._machine.leave(farewell, Failure(told[:_LONGEST_REASON], isinstance(error, InputError)))
            return farewell
        finally:
            self._stopped.set()
            pulses.join(SILENCE)
            self._uplink.close(_LAST_WORDS_MS)
            self._links.close()
            self._context.term()

    def _serve(self) -> Dismiss:
        machine, links = self._machine, self._links
        self._tend()
        while machine.dismissal is None:
            if machine.phase is not Phase.RUNNING:
                self._idle()
            elif missing := machine.advance():
                machine.hear(links.receive(missing, machine.drops, machine.next_tick))
            if time.monotonic() >= machine.next_tick:
                self._tend()
        return machine.dismissal

    def _idle(self) -> None:
        """Wait on the coordinator, while answering neighbours that still need our last frames."""
        sockets = [(socket, zmq.POLLIN) for socket in (self._uplink.socket, self._links.inbox) if socket]
        for socket, _ in zmq.zmq_poll(sockets, WAKE_MS):
            if socket is self._uplink.socket:
                self._take_orders()
            else:
                self._machine.hear(self._links.receive(1, self._machine.drops))
        self._links.tend()

    def _report(self, status: Status) -> None:
        self._uplink.send(self._dispatch.lightened(status))

    def _take_orders(self) -> None:
        for frame in self._uplink.receive():
            self.was_answered = True
            try:
                order = codec.unpack(frame, Order)
            except codec.VersionError as error:
                raise InputError(
                    f"the coordinator speaks protocol version {error.version}, and this agent {codec.PROTOCOL}. "
                    "Install the same release on both."
                ) from None
            except codec.MalformedError as error:
                self._machine.drops.note("the coordinator", "malformed", str(error))
            else:
                if isinstance(order, Fetch):
                    self._send_piece(order)
                elif self._machine.dismissal is None:
                    self._machine.obey(order)

    def _send_piece(self, fetch: Fetch) -> None:
        if piece := self._dispatch.piece(self._name, fetch):
            self._uplink.send(piece)
            if len(piece.content) < PIECE_BYTES:  # the last, so that a status now completes the report
                self._machine.tick()

    def _tend(self) -> None:
        machine, uplink = self._machine, self._uplink
        self._take_orders()
        uplink.tend()
        machine.tick()
        now = time.monotonic()
        if machine.phase is Phase.JOINING and uplink.is_turned_away:
            raise RunError(uplink.trouble())
        if not self.was_answered and (limit := self._setup.first_patience) and now - uplink.heard_at > limit:
            raise RunError(uplink.trouble())
        if not uplink.contact.is_local:  # in a local run, the launcher speaks for all
            self._tell_troubles(now)
        # While it can be heard, the coordinator keeps the deadlines: it alone knows who is to blame.
        if now - max(uplink.heard_at, machine.moved_at) > self._setup.patience + SILENCE:
            waiting = f" It was also waiting for {listed(list(machine.waiting_for))}." if machine.waiting_for else ""
            raise RunError(uplink.trouble() + waiting)

    def _tell_troubles(self, now: float) -> None:
        """Each once, when it begins."""
        troubles = {
            name: f"{self._name} has no connection to {name}, and goes on trying" for name in self._machine.unreachable
        }
        if now - self._uplink.heard_at > SILENCE and not self._setup.first_patience:
            troubles["the coordinator"] = f"{self._name} goes on trying; {self._uplink.trouble()}"
        for name in sorted(troubles.keys() - self._troubles_told):
            log.warning("%s", troubles[name])
        self._troubles_told = set(troubles)

    def _pulse_while_busy(self) -> None:
        uplink = None
        while not self._stopped.wait(HEARTBEAT / 2):
            if time.monotonic() - self._machine.next_tick > HEARTBEAT * 0.6:
                uplink = uplink or Uplink(self._context, self._setup.coordinator)
                uplink.send(Pulse(self._name, self._machine.life))
            elif uplink:
                uplink.close()
                uplink = None
        if uplink:
            uplink.close()


def _for_others(error: Exception, reason: str) -> str:
    """A traceback or a gradient's value is its owner's business. The first sentence holds neither."""
    if isinstance(error, PrivateInputError):
        return error.for_all
    return f"{_SENTENCE_END.split(reason)[0]}. Its own output says more."
