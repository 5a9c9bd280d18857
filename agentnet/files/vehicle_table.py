"""A [[microgrid.vehicle]] table, in its owner's words, as the battery that it is to the game."""

import datetime as dt
import math

import numpy as np

from agentnet.files.horizon_table import read_clock_time
from agentnet.files.tables import Table
from agentnet.files.values import Slots, ValueReader
from agentnet.model.arrays import Vector
from agentnet.model.keys import Key, amount_key, by_slot
from agentnet.model.microgrid.horizon import Horizon

VEHICLE = "vehicle"
KEYS = (
    Key("capacity", "energy", "Most stored energy", least=0),
    amount_key("charge_max", "power", "Fastest charge while it is plugged in", least=0),
    amount_key("discharge_max", "power", "Fastest discharge while it is plugged in", "0", least=0),
    Key("trip_energy", "energy", "What one trip takes from the battery", least=0),
    Key("ready_energy", "energy", "Least stored energy when it leaves", least=0, unless_given="enough for the trip"),
    Key("min_energy", "energy", "Least stored energy at any time", 0.0, least=0),
    Key("charge_efficiency", "share", "Share of the charge that is stored", 1.0, most=1, positive=True),
)
BY_ITS_TRIPS = ("usage", "min_energy", "charge_max", "discharge_max")
_AS_FOR_A_BATTERY = (
    *("name", "initial_energy", "max_energy", "final_energy", "final_tolerance", "final_value"),
    *("retention", "discharge_efficiency", "one_way", "a", "b", "c"),
)
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_UNDATED = dt.date(2024, 1, 1)


def as_battery(table: Table, values: ValueReader, microgrid: str) -> Table | None:
    """None if its keys are wrong."""
    problems_before, horizon = len(table.problems), values.horizon
    own = values.read(table, KEYS, f"{microgrid}/{table.content.get('name')}")
    leaves, returns, days = read_clock_time(table, "leaves"), read_clock_time(table, "returns"), _days(table, horizon)
    battery = {key: value for key in _AS_FOR_A_BATTERY if (value := table.get(key)) is not None}
    table.refuse_unknown_keys()
    ready = max(own["ready_energy"] or 0.0, own["min_energy"] + own["trip_energy"])
    if ready > own["capacity"]:
        table.complain(
            f"it must leave with {ready:g}, which is above its capacity ({own['capacity']:g}). "
            "Give ready_energy and trip_energy as energies, not as percentages or distances."
        )
    elif isinstance(most := battery.get("max_energy"), int | float) and ready > most:
        table.complain(f"it must leave with {ready:g}, which is above its max_energy ({most:g}). Raise that.")
    if leaves == returns and len(table.problems) == problems_before:
        table.complain("leaves and returns are the same time. Correct one.")
    if len(table.problems) > problems_before:
        return None

    trips, slots = _trips(horizon, leaves, returns, days), horizon.slots
    edges, charge_max = np.arange(slots + 1) * horizon.hours, by_slot(own["charge_max"], slots)
    away, usage, least = np.zeros(slots), np.zeros(slots), np.full(slots, own["min_energy"])
    for start, end in trips:
        share = np.diff(np.clip(edges, start, end)) / horizon.hours
        away, usage = away + share, usage + share * own["trip_energy"] / (end - start)
        if 1 <= (before := math.floor(start / horizon.hours + 1e-9)) <= slots:
            least[before - 1] = ready
    rate = float(charge_max.max()) * own["charge_efficiency"]
    least[-1] = max(least[-1], min(ready, _needed_at_end(edges[-1], trips, ready, rate, own, horizon.hours)))
    at_home = np.round(1 - away, 12)
    battery |= {key: own[key] for key in ("capacity", "charge_efficiency")}
    series: dict[str, Vector] = {"usage": usage, "min_energy": least, "charge_max": charge_max * at_home}
    series["discharge_max"] = by_slot(own["discharge_max"], slots) * at_home
    if "final_energy" not in battery:  # it may end fuller than it began, or emptier
        battery.setdefault("final_tolerance", 2 * own["capacity"])
    return Table(battery | {key: Slots(values.tolist()) for key, values in series.items()}, table.place, table.problems)


def _trips(horizon: Horizon, leaves: dt.time, returns: dt.time, days: set[int]) -> list[tuple[float, float]]:
    """In hours from the start: all that touch the horizon, and a week's more. Without a date, it starts at midnight."""
    dated = horizon if horizon.day else Horizon(horizon.slots, horizon.slot_minutes, _UNDATED)
    dates = (
        (dated.day or _UNDATED) + dt.timedelta(days=n)
        for n in range(-1, math.ceil(horizon.slots * horizon.hours / 24) + 9)
    )
    trips = [
        (
            dated.hours_until(dt.datetime.combine(date, leaves)),
            dated.hours_until(dt.datetime.combine(date + dt.timedelta(days=returns < leaves), returns)),
        )
        for date in dates
        if date.weekday() in days
    ]
    return [(start, end) for start, end in trips if end > start]


def _needed_at_end(
    now: float, trips: list[tuple[float, float]], ready: float, rate: float, own: dict[str, float], hours: float
) -> float:
    """So that it gets home, and can be ready for its next trip by charging at `rate` in whole slots."""
    under_way = [(start, end) for start, end in trips if start < now < end]
    left = sum(own["trip_energy"] * (end - now) / (end - start) for start, end in under_way)
    back, leaves = max([now, *(end for _, end in under_way)]), min(start for start, _ in trips if start >= now)
    charging = max(0.0, math.floor((leaves - now) / hours + 1e-9) * hours - (back - now))
    return left + max(own["min_energy"], ready - rate * charging)


def _days(table: Table, horizon: Horizon) -> set[int]:
    """The weekdays on which it leaves."""
    if table.get("days") is None:
        return set(range(7))
    if not horizon.day:
        table.complain("days needs a date. Give the horizon a date or a start.")
    days: set[int] = set()
    if table.get("days") == []:
        table.complain('days is empty. Name the weekdays on which it leaves, like days = ["mon-fri"].')
    for entry in table.texts("days", "mon-fri"):
        ends = [_weekday(word) for word in entry.split("-", 1)]
        if (first := ends[0]) is None or (last := ends[-1]) is None:
            table.complain(f'days has "{entry[:20]}", which is no weekday. Write it like days = ["mon-thu", "sat"].')
        else:
            days |= {(first + step) % 7 for step in range((last - first) % 7 + 1)}
    return days


def _weekday(word: str) -> int | None:
    """By its name, or by three letters or more of it."""
    word = word.strip().lower()
    return next((number for number, name in enumerate(_DAYS) if len(word) > 2 and name.startswith(word)), None)
