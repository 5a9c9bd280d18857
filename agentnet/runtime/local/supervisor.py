"""Keeps a local run's processes alive until the coordinator has the outcome."""

import logging
import signal
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path

from agentnet.errors import RunError
from agentnet.model.ledger import Outcome
from agentnet.runtime.coordinator import failure_as_error
from agentnet.runtime.local.child import Brief, Collected, LastWords
from agentnet.runtime.local.spawning import Child, Spawner
from agentnet.runtime.protocol import codec

log = logging.getLogger(__name__)

_WATCH_SECONDS = 0.05


class Supervisor:
    """A process that dies without a word is started again, `restarts` times at most. One that fails ends the run."""

    def __init__(
        self, spawner: Spawner, briefs: Mapping[str, Brief], restarts: int, say: Callable[[str], None] = log.warning
    ) -> None:
        self._say = say
        self._spawner, self._briefs, self._restarts = spawner, briefs, restarts
        self._children: dict[str, Child] = {}
        self._deaths: Counter[str] = Counter()

    def run(self, on_pids: Callable[[dict[str, int]], None], on_wake: Callable[[], None]) -> Outcome:
        """The wait ends by the coordinator's deadlines or, should it be stuck itself, by the agents'."""
        for name in self._briefs:
            self._start(name)
        published: dict[str, int] = {}
        while True:
            self._spawner.watch(_WATCH_SECONDS)
            for name, child in list(self._children.items()):
                if child.exit_status is not None and (outcome := self._after_exit(name, child.exit_status)):
                    return outcome
            pids = {name: child.pid for name, child in self._children.items() if child.pid}
            if len(pids) == len(self._briefs) and pids != published:
                on_pids(published := pids)
            on_wake()

    def _start(self, name: str) -> None:
        self._children[name] = self._spawner.start(codec.pack(self._briefs[name]))

    def _after_exit(self, name: str, status: int) -> Outcome | None:
        last_words = Path(self._briefs[name].last_words)
        if last_words.exists():
            words: LastWords = codec.unpack(last_words.read_bytes(), LastWords)
            if isinstance(words, Collected):
                return words.outcome
            raise failure_as_error(words.failure)
        self._deaths[name] += 1
        cause = f"signal {-status}, {signal.strsignal(-status)}" if status < 0 else f"exit status {status}"
        if self._deaths[name] > self._restarts:
            raise RunError(f"{name} died ({cause}), and has used up its {self._restarts} restarts.")
        self._say(f"{name} died ({cause}), and is started again")
        self._start(name)
        return None
