"""Asks a coordinator how its run is going. It can only read, and nobody waits for it."""

import time
from typing import Self

from msgspec.structs import replace

from agentnet.errors import RunError
from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.messages import SILENCE, Watch
from agentnet.runtime.protocol.snapshot import RunInfo, Snapshot
from agentnet.runtime.transport.sockets import new_context
from agentnet.runtime.transport.uplink import Contact, Uplink

ASK_EVERY = 0.25


class Watcher:
    def __init__(self, contact: Contact) -> None:
        self._context = new_context()
        self.uplink = Uplink(self._context, contact)
        self._asked_at, self._serial = 0.0, 0
        self._info: RunInfo | None = None
        self._last: Snapshot | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.uplink.close()
        self._context.term()

    def news(self) -> Snapshot | None:
        """The newest snapshot since the last call, with its run info, if there is one. Never blocks.

        While the coordinator is silent, it is the last one again, with that for its stall.
        """
        self.uplink.tend()
        if is_due := (now := time.monotonic()) - self._asked_at >= ASK_EVERY:
            self._asked_at = now
            self.uplink.send(Watch(needs_info=self._info is None))
        newest = None
        for frame in self.uplink.receive():
            try:
                snapshot: Snapshot = codec.unpack(frame, Snapshot)
            except codec.MalformedError as error:
                raise RunError(f"the coordinator's answer is no snapshot: {error}. Run the same release.") from None
            self._info = snapshot.info or (self._info if snapshot.serial == self._serial else None)
            self._serial = snapshot.serial
            if self._info and len(snapshot.agents) == self._info.roster.graph.size:
                newest = replace(snapshot, info=self._info)
        if newest is None and self._last and is_due and not self._last.is_final and self.silence > SILENCE:
            return replace(self._last, stall=self.uplink.trouble())
        self._last = newest or self._last
        return newest

    @property
    def silence(self) -> float:
        return time.monotonic() - self.uplink.heard_at
