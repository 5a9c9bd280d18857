"""A scenario, read again for each day of a span: its series are read once for the whole span, and then cut."""

import datetime as dt
import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from agentnet.errors import InputError
from agentnet.files.horizon_table import MAX_SLOTS, read_horizon, starting_at
from agentnet.files.previous_result import Previous, read_previous
from agentnet.files.scenario_file import FORMAT, read_scenario
from agentnet.files.tables import Table, read_toml
from agentnet.files.values import ValueReader
from agentnet.model.keys import Key
from agentnet.model.microgrid.horizon import Horizon, Period
from agentnet.model.microgrid.result import Result
from agentnet.model.microgrid.scenario import Scenario

MAX_SPAN_SLOTS = 200_000


@dataclass(frozen=True)
class Window:
    """A day, and the same day with its look-ahead."""

    day: Scenario
    ahead: Scenario


class Span:
    """`days` days from `start`, or from the scenario's own. A day runs to the same time on the next day's clock."""

    def __init__(self, path: Path, start: dt.datetime | None, days: int, look_ahead: float) -> None:
        self._path, self._document = path, read_toml(path)
        if "cluster" in self._document:
            raise InputError(f"{path}: is a general game, which has no days. Name a microgrid scenario.")
        own = read_horizon(self._top())
        first = starting_at(own, start) if start else own
        if first.day is None:
            raise InputError(f"{path}: its horizon has no date. Add one, or give the first day with --from.")
        if days * 24 / own.hours > MAX_SPAN_SLOTS or (look_ahead + 25) / own.hours > MAX_SLOTS:
            raise InputError(
                f"a span has {MAX_SPAN_SLOTS:,} slots at most, and a day with its look-ahead {MAX_SLOTS:,}. "
                "Give fewer days or a shorter look-ahead."
            )
        dawns = (dt.datetime.combine(first.day + dt.timedelta(days=n), first.time_of_day) for n in range(1, days + 1))
        ends = [first.hours_until(dawn) / own.hours for dawn in dawns]
        if any(abs(end - round(end)) > 1e-6 for end in ends):
            raise InputError(f"{path}: slots of {own.slot_minutes:g} minutes do not fill each day. Choose others.")
        self._edges, self._ahead = [0, *map(round, ends)], round(look_ahead / own.hours)
        self.days, self.horizon = days, replace(first, slots=self._edges[-1])
        # An energy that is given for the scenario's horizon is spread evenly over its days.
        hours = own.slots * own.hours
        self._daily_share = 1.0 if 23 <= hours <= 25 else 24 / hours
        self._series = _SpanSeries(path.parent, self.horizon, own)

    def date_of(self, day: int) -> dt.date:
        assert self.horizon.day
        return self.horizon.day + dt.timedelta(days=day)

    def window(self, day: int, before: Result | None) -> Window:
        """`before` is the result of the day before. The look-ahead stops at the span's end."""
        first, end = self._edges[day], self._edges[day + 1]
        ahead = self._read(day, min(end + self._ahead, self._edges[-1]), before)
        with _without_notes():  # the look-ahead's reading has given them
            return Window(ahead if ahead.horizon.slots == end - first else self._read(day, end, before), ahead)

    def _read(self, day: int, end: int, before: Result | None) -> Scenario:
        first, edges = self._edges[day], [edge for edge in self._edges[day:] if edge < end]
        periods = tuple(
            Period(edge - first, min(following, end) - first, self._daily_share, following <= end)
            for edge, following in zip(edges, self._edges[day + 1 :], strict=False)
        )
        begins = self.horizon.clock(first * self.horizon.hours)
        assert begins
        horizon = replace(starting_at(self.horizon, begins), slots=end - first, periods=periods)
        values, top = _WindowReader(self._series, horizon, first), self._top()
        top.get("horizon")
        previous = read_previous(top, values) if before is None else Previous.at_start_of(horizon, before)
        top.get("previous_result")
        return read_scenario(top, self._path.stem, values, previous)

    def _top(self) -> Table:
        top = Table(self._document, str(self._path))
        top.require_format(FORMAT)
        return top


class _SpanSeries(ValueReader):
    """`own` is the scenario's own horizon, for which its lists were written."""

    def __init__(self, folder: Path, span: Horizon, own: Horizon) -> None:
        super().__init__(folder, span)
        self._known: dict[str, tuple[list[float], str]] = {}
        self._slot_of_day = span.slots_of_day(own.time_of_day)

    def from_file(self, table: Table, key: Key, content: dict[str, Any]) -> tuple[list[float], str]:
        name = json.dumps([key.unit, content], default=str)
        if name not in self._known:
            self._known[name] = super().from_file(table, key, content)
        return self._known[name]

    def cut(self, given: list[Any], slots: slice) -> list[Any] | None:
        """A list is the whole span's or, if it is one day's, comes again each day by the clock."""
        if len(given) == self.horizon.slots:
            return given[slots]
        return [given[slot] for slot in self._slot_of_day[slots]] if len(given) == self.horizon.slots_in_a_day else None


class _WindowReader(ValueReader):
    def __init__(self, span: _SpanSeries, horizon: Horizon, first: int) -> None:
        super().__init__(span.folder, horizon)
        self._span, self._slots = span, slice(first, first + horizon.slots)

    def from_file(self, table: Table, key: Key, content: dict[str, Any]) -> tuple[list[float], str]:
        values, origin = self._span.from_file(table, key, content)
        return values[self._slots], origin

    def from_list(self, table: Table, key: Key, given: list[Any]) -> list[Any]:
        if (cut := self._span.cut(given, self._slots)) is None:
            raise InputError(
                f"{table.place}: {key.name} has {len(given)} values. To roll, give one day's, which then come again "
                f"each day, or the whole span's {self._span.horizon.slots}, or a file with dates."
            )
        return cut


@contextmanager
def _without_notes() -> Iterator[None]:
    before = logging.root.manager.disable
    logging.disable(max(before, logging.WARNING))
    try:
        yield
    finally:
        logging.disable(before)
