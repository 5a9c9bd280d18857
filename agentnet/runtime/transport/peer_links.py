"""An agent's links in a local run: one ipc socket on which it listens, and one that dials each neighbour."""

from collections.abc import Callable
from pathlib import Path
from time import monotonic
from typing import BinaryIO, TypeAlias

import msgpack
import zmq

from agentnet.runtime.protocol.drops import Drops
from agentnet.runtime.protocol.messages import Status, Welcome
from agentnet.runtime.transport.security import Context, Socket
from agentnet.runtime.transport.sockets import LARGEST_FRAME, NO_BLOCK, bind, new_socket

WAKE_MS = 500  # the longest that an agent blocks before it looks at the clock
_send = zmq.backend.Socket.send  # skips a wrapper for options that we do not use

Received: TypeAlias = list[tuple[bytes, str | None]]
"""Frames, each with the owner of its key."""


class BaseLinks:
    """`record` gets a copy of each frame that is sent."""

    def __init__(self, context: Context, report: Callable[[Status], None], record: Path | None) -> None:
        self._context, self.report = context, report
        self.inbox: Socket | None = None
        self.addresses: tuple[str, ...] = ()
        self._record: BinaryIO | None = record.open("ab", buffering=0) if record else None

    def is_down(self, neighbour: str) -> bool:
        return False

    def tend(self) -> None:
        """Call at least every `WAKE_MS`, unless `receive` is called."""

    def close(self) -> None:
        if self._record:
            self._record.close()

    def _keep(self, neighbour: str, frame: bytes) -> None:
        assert self._record
        self._record.write(msgpack.packb((neighbour, frame)))


class PeerLinks(BaseLinks):
    def __init__(self, context: Context, report: Callable[[Status], None], record: Path | None, address: str) -> None:
        super().__init__(context, report, record)
        self._address = address
        self._outboxes: dict[str, Socket] = {}

    def listen(self, welcome: Welcome, frame_limit: int) -> None:
        self._frame_limit = frame_limit
        self.inbox = inbox = new_socket(self._context, zmq.PULL, self._address, max(LARGEST_FRAME, frame_limit))
        inbox.rcvtimeo = WAKE_MS
        self.addresses = (bind(inbox, self._address),)

    def dial(self, neighbour: str, addresses: tuple[str, ...], epoch: int) -> None:
        if neighbour in self._outboxes:
            self._outboxes[neighbour].close()
        self._outboxes[neighbour] = outbox = new_socket(self._context, zmq.PUSH, "")
        outbox.connect(addresses[0])

    def send(self, neighbour: str, frame: bytes) -> None:
        try:  # noqa: SIM105 - a context manager would cost more than the send
            _send(self._outboxes[neighbour], frame, NO_BLOCK)
        except zmq.Again:
            pass  # the neighbour will ask for it again
        if self._record:
            self._keep(neighbour, frame)

    def receive(self, count: int, drops: Drops, until: float = 0.0) -> Received:
        """Up to `count` frames. Fewer, if none comes for a moment or time is up."""
        inbox, frames = self.inbox, Received()
        assert inbox
        for _ in range(count):
            try:
                frame = inbox.recv()
            except zmq.Again:
                break
            if len(frame) <= self._frame_limit:
                frames.append((frame, None))
            else:
                drops.note("an unnamed peer", "oversized", f"{len(frame)} bytes")
            if monotonic() > until:
                break
        return frames

    def close(self) -> None:
        for outbox in self._outboxes.values():
            outbox.close()
        if self.inbox:
            self.inbox.close()
        super().close()
