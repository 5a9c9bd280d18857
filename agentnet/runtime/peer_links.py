"""An agent's ZeroMQ links: one socket on which it listens, and one that dials each neighbour."""

from pathlib import Path
from typing import BinaryIO

import msgpack
import zmq

from agentnet.runtime.exchange import Drops
from agentnet.runtime.messages import Status
from agentnet.runtime.security import Context, Gate, KeyPair, Socket, secure_client
from agentnet.runtime.sockets import NO_BLOCK, bind, new_socket
from agentnet.runtime.uplink import Uplink

WAKE_MS = 500  # the longest that an agent blocks before it looks at the clock
_send = zmq.backend.Socket.send  # skips a wrapper for options that we do not use


class PeerLinks:
    def __init__(
        self, context: Context, uplink: Uplink, name: str, address: str, keys: KeyPair | None, record: Path | None
    ) -> None:
        self._context, self._uplink, self._name, self._address, self._keys = context, uplink, name, address, keys
        self.inbox: Socket | None = None
        self._outboxes: dict[str, Socket] = {}
        self._gate: Gate | None = None
        self._record: BinaryIO | None = record.open("ab", buffering=0) if record else None

    def listen(self, neighbour_keys: dict[str, str], frame_limit: int) -> str:
        self._neighbour_keys, self._frame_limit = neighbour_keys, frame_limit
        self.inbox = inbox = new_socket(self._context, zmq.PULL, self._address)
        inbox.rcvtimeo = WAKE_MS
        if self._keys:
            self._gate = Gate(inbox, self._keys, neighbour_keys, self._name)
        return bind(inbox, self._address)

    def dial(self, neighbour: str, address: str) -> None:
        if neighbour in self._outboxes:
            self._outboxes[neighbour].close()
        self._outboxes[neighbour] = outbox = new_socket(self._context, zmq.PUSH, address)
        if self._keys:
            secure_client(outbox, self._keys, self._neighbour_keys[neighbour])
        outbox.connect(address)

    def send(self, neighbour: str, frame: bytes) -> None:
        try:  # noqa: SIM105 - a context manager would cost more than the send
            _send(self._outboxes[neighbour], frame, NO_BLOCK)
        except zmq.Again:
            pass  # the neighbour will ask for it again
        if self._record:
            self._record.write(msgpack.packb((neighbour, frame)))

    def report(self, status: Status) -> None:
        self._uplink.send(status)

    def receive(self, count: int, drops: Drops) -> list[tuple[bytes, str | None]]:
        """Up to `count` frames, each with the owner of its key. It returns early if none comes for a moment."""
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
        return frames

    def close(self, linger_ms: int) -> None:
        for outbox in self._outboxes.values():
            outbox.close(linger_ms)
        if self.inbox:
            self.inbox.close()
        if self._gate:
            self._gate.close()
        if self._record:
            self._record.close()
