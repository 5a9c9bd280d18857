"""An agent's ZeroMQ links: one socket on which it listens, and one that dials each neighbour."""

from collections import Counter
from pathlib import Path
from time import monotonic
from typing import BinaryIO

import msgpack
import zmq
from msgspec import Struct

from agentnet.runtime.protocol.drops import Drops
from agentnet.runtime.protocol.messages import Status
from agentnet.runtime.transport.addresses import Address, bind_endpoint, dial_endpoint, host_towards
from agentnet.runtime.transport.security import Context, Gate, Socket, secure_client
from agentnet.runtime.transport.sockets import NO_BLOCK, bind, new_socket
from agentnet.runtime.transport.uplink import Uplink

WAKE_MS = 500  # the longest that an agent blocks before it looks at the clock
_send = zmq.backend.Socket.send  # skips a wrapper for options that we do not use


class Listening(Struct, frozen=True):
    """Where an agent listens, and what its neighbours are told to dial. Either may be left to follow the other."""

    bind: str | None = None
    advertise: str | None = None

    def addresses(self, coordinator: str) -> tuple[Address, Address]:
        bind, advertise = Address.parse(self.bind or ""), Address.parse(self.advertise or "")
        host = advertise.host or (host_towards(coordinator) if bind.is_everywhere else bind.host)
        interface = bind.host or ("*" if advertise.host else host)  # behind NAT, the advertised address is not ours
        return Address(interface, bind.port or advertise.port), Address(host, advertise.port)


class PeerLinks:
    def __init__(self, context: Context, uplink: Uplink, name: str, listening: Listening, record: Path | None) -> None:
        self._context, self._uplink, self._name, self._listening = context, uplink, name, listening
        self._keys, self._is_tcp = uplink.contact.own_keys, uplink.contact.address.startswith("tcp://")
        self.inbox: Socket | None = None
        self._outboxes: dict[str, Socket] = {}
        self._attempts: Counter[tuple[str, str]] = Counter()
        self._gate: Gate | None = None
        self._record: BinaryIO | None = record.open("ab", buffering=0) if record else None

    def listen(self, neighbour_keys: dict[str, str], frame_limit: int) -> str:
        self._neighbour_keys, self._frame_limit = neighbour_keys, frame_limit
        if not self._is_tcp:
            return self._bind(self._listening.bind or "")
        own, advertised = self._listening.addresses(self._uplink.contact.address)
        bound = Address.parse(self._bind(bind_endpoint(own.url)))
        return Address(advertised.host, advertised.port or bound.port).url

    def _bind(self, endpoint: str) -> str:
        self.inbox = inbox = new_socket(self._context, zmq.PULL, endpoint)
        inbox.rcvtimeo = WAKE_MS
        if self._keys:
            self._gate = Gate(inbox, self._keys, self._neighbour_keys, self._name)
        return bind(inbox, endpoint)

    def dial(self, neighbour: str, address: str) -> None:
        if neighbour in self._outboxes:
            self._outboxes[neighbour].close()
        endpoint = dial_endpoint(address, self._attempts[neighbour, address])
        self._attempts[neighbour, address] += 1
        self._outboxes[neighbour] = outbox = new_socket(self._context, zmq.PUSH, endpoint or "")
        if self._keys:
            secure_client(outbox, self._keys, self._neighbour_keys[neighbour])
        if endpoint:
            outbox.connect(endpoint)

    def send(self, neighbour: str, frame: bytes) -> None:
        try:  # noqa: SIM105 - a context manager would cost more than the send
            _send(self._outboxes[neighbour], frame, NO_BLOCK)
        except zmq.Again:
            pass  # the neighbour will ask for it again
        if self._record:
            self._record.write(msgpack.packb((neighbour, frame)))

    def report(self, status: Status) -> None:
        self._uplink.send(status)

    def receive(self, count: int, drops: Drops, until: float = 0.0) -> list[tuple[bytes, str | None]]:
        """Up to `count` frames, each with the owner of its key. Fewer, if none comes for a moment or time is up."""
        inbox, gate, frames = self.inbox, self._gate, []
        assert inbox
        for _ in range(count):
            try:
                if gate:
                    sealed = inbox.recv(copy=False)
                    frame, sender = sealed.bytes, gate.owner(sealed)
                else:
                    frame, sender = inbox.recv(), None
            except zmq.Again:
                break
            if len(frame) <= self._frame_limit:
                frames.append((frame, sender))
            else:
                drops.note(sender or "an unnamed peer", "oversized", f"{len(frame)} bytes")
            if monotonic() > until:
                break
        return frames

    def close(self) -> None:
        for outbox in self._outboxes.values():
            outbox.close()
        if self.inbox:
            self.inbox.close()
        if self._gate:
            self._gate.close()
        if self._record:
            self._record.close()
