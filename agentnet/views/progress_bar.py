"""A run's progress on standard error: a bar in a terminal, and a plain line now and then elsewhere."""

import math
import time
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from agentnet.runtime.protocol.snapshot import Snapshot
from agentnet.views.reading import Reader

_LINE_EVERY = 5.0


class ProgressBar:
    """The bar is the way from an error of 1 to the tolerance, on a log scale."""

    def __init__(self) -> None:
        self._reader = Reader()
        self._console = Console(stderr=True, highlight=False)
        columns = BarColumn(12), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
        self._bar = Progress(*columns, console=self._console, transient=True, disable=not self._console.is_terminal)
        self._task = self._bar.add_task("starting", total=1.0)
        self._printed_at = -math.inf
        self._state: object = None

    def __enter__(self) -> Self:
        if self._console.is_terminal:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._console.is_terminal:
            self._bar.stop()

    def show(self, snapshot: Snapshot) -> None:
        reading = self._reader.read(snapshot)
        text, done = "".join(letter if letter.isprintable() else " " for letter in reading.headline), 0.0
        if reading.error is not None and reading.error < 1:
            done = math.log(max(reading.error, reading.tolerance)) / math.log(reading.tolerance)
        self._bar.update(self._task, description=text, completed=min(done, 0.99))
        # A stall's cause is longer than a bar has room for, and should stay in view.
        is_news, self._state = bool(reading.stall) and reading.state != self._state, reading.state
        is_due = time.monotonic() - self._printed_at >= (_LINE_EVERY if snapshot.is_running else _LINE_EVERY / 2)
        if is_news or (is_due and not self._console.is_terminal):
            self._printed_at = time.monotonic()
            self._console.print(text, markup=False, emoji=False, soft_wrap=True)
