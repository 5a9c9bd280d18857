"""The log of frames that were dropped."""

import logging
from collections import Counter

log = logging.getLogger(__name__)


class Drops:
    """Logs dropped frames, ever more rarely, so that a flood cannot fill a disk."""

    def __init__(self, receiver: str) -> None:
        self._receiver = receiver
        self._counts: Counter[tuple[str, str]] = Counter()

    def note(self, sender: str, kind: str, detail: str = "") -> None:
        self._counts[sender, kind] += 1
        count = self._counts[sender, kind]
        if count & (count - 1) == 0:
            level = logging.DEBUG if kind == "stale" else logging.WARNING  # resending makes stale ones, harmlessly
            detail = f" ({ascii(detail)[1:-1]})" if detail else ""
            log.log(level, "%s dropped a frame from %s: %s%s; %d so far", self._receiver, sender, kind, detail, count)
