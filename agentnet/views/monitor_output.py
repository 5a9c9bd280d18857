"""What `agentnet monitor` prints: a screen in a terminal, plain lines in a pipe, or JSON."""

import math
import time
from pathlib import Path
from typing import Self

import msgspec
from rich.console import Console
from rich.live import Live

from agentnet.model.any_result import AnyResult
from agentnet.runtime.protocol.snapshot import Snapshot
from agentnet.views.closing_table import print_closing_table
from agentnet.views.reading import Reader
from agentnet.views.terminal import screen
from agentnet.views.wording import json_line

_LINE_EVERY = 1.0


class MonitorOutput:
    def __init__(self, as_json: bool) -> None:
        self._as_json, self._reader, self._console = as_json, Reader(), Console()
        self._live = (
            Live(console=self._console, auto_refresh=False) if self._console.is_terminal and not as_json else None
        )
        self._printed_at = -math.inf
        self._printed_state: object = None
        self._serial, self._last_sample_round = 0, -1

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()

    def show(self, snapshot: Snapshot) -> None:
        reading = self._reader.read(snapshot)
        if self._live:
            setting = snapshot.info and snapshot.info.setting
            self._live.update(
                screen(reading, snapshot.history, setting.energy_unit if setting else "", self._console), refresh=True
            )
            return
        state = reading.state
        if state == self._printed_state and time.monotonic() - self._printed_at < _LINE_EVERY:
            return
        if self._as_json:
            print(json_line(msgspec.structs.asdict(reading) | {"history": self._new_samples(snapshot)}), flush=True)
        else:
            line = "; ".join([reading.headline.removesuffix("."), *reading.troubles])
            print("".join(letter if letter.isprintable() else " " for letter in line), flush=True)
        self._printed_at, self._printed_state = time.monotonic(), state

    def _new_samples(self, snapshot: Snapshot) -> list[dict[str, object]]:
        """A coordinator's history lags by a heartbeat, so the first snapshot may not have all that came before it."""
        if snapshot.serial != self._serial:
            self._serial, self._last_sample_round = snapshot.serial, -1
        samples = [sample for sample in snapshot.history if sample.round > self._last_sample_round]
        if samples:
            self._last_sample_round = samples[-1].round
        return [{key: getattr(sample, key) for key in ("round", "residual", "error", "step")} for sample in samples]

    def show_result(self, result: AnyResult, folder: Path) -> None:
        if self._live:
            self._live.transient = True
            self._live.stop()
        if self._as_json:
            summary = {"scenario": result.scenario, "method": result.method, "status": result.status}
            print(
                json_line(summary | {"round": result.rounds, "residual": result.residual, "result": str(folder)}),
                flush=True,
            )
        else:
            print_closing_table(result, folder)
