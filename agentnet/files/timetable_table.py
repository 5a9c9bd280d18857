"""The [timetable] table of a public file, and the horizon of each of its runs."""

import datetime as dt
import time

from msgspec.structs import replace

from agentnet.files.horizon_table import MAX_SLOTS, SLOT_MINUTES, read_clock_time, read_timezone, starting_at
from agentnet.files.tables import MAX_AGENTS, Table
from agentnet.model.keys import Key
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.microgrid.timetable import DAY, Timetable

_EVERY = Key("every_minutes", "minutes", "Time from one run's start to the next", 1440.0, least=1 / 60, most=1440)
_LOOK_AHEAD = Key("look_ahead_hours", "hours", "How far beyond the next run's start each is planned", 24.0, least=0)
_LONGEST_USUAL_LEAD = 60.0
_WAIT, _LEAVE_OUT = "wait", "leave-out"


def read_timetable(top: Table, start: int | None) -> tuple[Timetable, Horizon]:
    """With the horizon of the run that has this `start`, or of the next one."""
    problems_before, table, slots = len(top.problems), top.table("timetable"), top.table("horizon")
    slot_minutes, timezone, every = slots.number(SLOT_MINUTES), read_timezone(slots), table.number(_EVERY)
    if "timezone" not in slots.content:
        slots.complain('a timetable needs to know whose clock it goes by. Add a line like timezone = "Europe/Berlin".')
    for key in ("slots", "date", "start"):
        if slots.get(key) is not None:
            slots.complain(f"{key} follows from the [timetable]. Remove it.")
    look_ahead = table.number(_LOOK_AHEAD)
    lead = _minutes(table, "lead_minutes", "How long before its start a run opens", every)
    wait = _minutes(table, "wait_minutes", "How long after that the absent are waited for", lead)
    if wait == lead:
        table.complain("wait_minutes leaves no time for the run. Make it less than lead_minutes.")
    day_starts = read_clock_time(table, "day_starts") if "day_starts" in table.content else dt.time()
    table.get("day_starts")
    leaves_out = table.choice("absent", (_WAIT, _LEAVE_OUT), _WAIT) == _LEAVE_OUT
    fewest = table.integer("fewest_microgrids", 1, MAX_AGENTS, 2)
    if len(top.problems) == problems_before:
        if not all(_is_whole(count) for count in (60 * every, DAY / 60 / every, every / slot_minutes)):
            table.complain(
                f"every_minutes is {every:g}. It must divide a day, and be a whole number of seconds and of slots "
                f"({slot_minutes:g} minutes)."
            )
        elif (every + 60 + 60 * look_ahead if every > 60 else every + 60 * look_ahead) / slot_minutes > MAX_SLOTS:
            table.complain(f"a run would have more than {MAX_SLOTS:,} slots. Lower look_ahead_hours.")
    for own in (table, slots):
        own.refuse_unknown_keys()
    if len(top.problems) > problems_before or not timezone:
        top.raise_problems()  # no series can be judged without it
    durations = round(60 * every), 3600 * look_ahead, 60 * lead, 60 * wait
    timetable = Timetable(*durations, day_starts.replace(microsecond=0), timezone or "UTC", leaves_out, fewest)
    start = timetable.next_run(time.time()).start if start is None else start
    count, periods = timetable.slots(start, 60 * slot_minutes), timetable.periods(start, 60 * slot_minutes)
    horizon = starting_at(Horizon(count, slot_minutes, None, timezone), timetable.local(start))
    return timetable, replace(horizon, periods=periods)


def _minutes(table: Table, name: str, meaning: str, most: float) -> float:
    if not most > 0:  # it is wrong itself, and has been complained of
        table.get(name)
        return most
    return table.number(Key(name, "minutes", meaning, min(_LONGEST_USUAL_LEAD, most / 3), most=most, positive=True))


def _is_whole(number: float) -> bool:
    return abs(number - round(number)) < 1e-6 and round(number) > 0
