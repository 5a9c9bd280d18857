"""The coordinator's answers to monitors, rationed so that no number of them can slow it."""

import math
import time
from collections.abc import Callable

from msgspec.structs import replace

from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.messages import HEARTBEAT, SILENCE, Dismiss
from agentnet.runtime.protocol.snapshot import RunInfo, Snapshot

_SECONDS_PER_AGENT = 0.002  # a snapshot's cost grows with the game, so large games get fewer
_FRESH_SECONDS = 0.2
_ANSWER_EVERY = 0.1
_LEAST_LIFETIME = SILENCE  # for a monitor that was started together with a short run


class Telemetry:
    def __init__(self, info: RunInfo, take_snapshot: Callable[[], Snapshot], expects_monitors: bool = False) -> None:
        self._stays_until = time.monotonic() + _LEAST_LIFETIME if expects_monitors else -math.inf
        self._expects_monitors = expects_monitors
        self._info, self._take_snapshot = info, take_snapshot
        self._lifetime = max(_FRESH_SECONDS, _SECONDS_PER_AGENT * info.roster.graph.size)
        self._taken_at = -math.inf
        self._frames: dict[bool, bytes] = {}
        self._answered_at: dict[bytes, float] = {}
        self._ended_at = math.inf

    def snapshot(self) -> Snapshot:
        if (now := time.monotonic()) - self._taken_at > self._lifetime and now < self._ended_at:
            self._snapshot = replace(self._take_snapshot(), info=self._info)
            self._taken_at, self._frames = now, {}
            self._answered_at = {route: at for route, at in self._answered_at.items() if now - at < SILENCE}
        return self._snapshot

    def answer(self, route: bytes, needs_info: bool) -> bytes | None:
        if (now := time.monotonic()) - self._answered_at.get(route, -math.inf) < _ANSWER_EVERY:
            return None
        snapshot = self.snapshot()
        self._answered_at[route] = now
        if needs_info not in self._frames:
            self._frames[needs_info] = codec.pack(snapshot if needs_info else replace(snapshot, info=None))
        return self._frames[needs_info]

    def announce(self, farewell: Dismiss) -> None:
        """Keep the last view of the run, since the agents are about to leave."""
        self._taken_at, reason = -math.inf, farewell.failure.reason if farewell.failure else None
        self._snapshot = replace(self.snapshot(), ending=farewell.ending, failure=reason, stall="")
        self._ended_at = time.monotonic()
        if self._expects_monitors:
            self._stays_until = max(self._stays_until, self._ended_at + HEARTBEAT)

    @property
    def have_all_heard(self) -> bool:
        """Whether each monitor that was watching lately has been told of the end."""
        now = time.monotonic()
        if not self._answered_at and now < self._stays_until:
            return False
        return all(at > self._ended_at or now - at > SILENCE for at in self._answered_at.values())
