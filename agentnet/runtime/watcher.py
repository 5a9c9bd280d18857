"""Asks a coordinator how its run is going. It can only read, and nobody waits for it."""

import time
from typing import Self

from agentnet.runtime import codec
from agentnet.runtime.messages import Watch
from agentnet.runtime.snapshot import Snapshot
from agentnet.runtime.sockets import new_context
from agentnet.runtime.uplink import Contact, Uplink

_ASK_EVERY = 0.25


class Watcher:
    def __init__(self, contact: Contact) -> None:
        self._context = new_context()
        self._uplink = Uplink(self._context, contact)
        self._asked_at = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._uplink.close()
        self._context.term()

    def news(self) -> Snapshot | None:
        """The newest snapshot since the last call, if there is one. Never blocks."""
        self._uplink.tend()
        if (now := time.monotonic()) - self._asked_at >= _ASK_EVERY:
            self._asked_at = now
            self._uplink.send(Watch())
        frames = self._uplink.receive()
        snapshot: Snapshot | None = codec.unpack(frames[-1], Snapshot) if frames else None
        return snapshot
