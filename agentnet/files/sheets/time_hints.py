"""What a file's headers suggest about its times. A hint never overrules a default, but nor is it ignored."""

import datetime as dt
import re
from collections.abc import Sequence
from zoneinfo import ZoneInfo

from agentnet.files.sheets.sheet import Sheet, folded
from agentnet.files.sheets.stamps import DAY, ZONE_HOURS
from agentnet.files.sheets.timed_rows import TimeColumns, TimedRow

_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
_SAYS_END = re.compile(r"\b(end|ending|ends|ende|bis|until|fin)\b|\bto$")
_NOT_ALWAYS_ZONES = ("z", "west", "wet")


def words_of(title: str) -> str:
    """A header in lower case, with the words of "HourUTC" apart."""
    return folded(_WORD_BREAK.sub(" ", title))


def zone_hints(words: str) -> set[float]:
    """The offsets from UTC, in hours, that a header names."""
    hints = set()
    for name, sign, hours, minutes in re.findall(r"\b([a-z]{3,4})(?: ?([+-])(\d\d?)(?::?(\d\d))?)?\b", words):
        if name.upper() in ZONE_HOURS and name not in _NOT_ALWAYS_ZONES:
            hints.add(ZONE_HOURS[name.upper()] + int(f"{sign}1") * (int(hours or 0) + int(minutes or 0) / 60))
    return hints


def require_stamp_if_hinted(sheet: Sheet, columns: TimeColumns, rows: Sequence[TimedRow]) -> None:
    if rows[0].length:
        return
    remedy = 'Add stamp = "end", or "start" if they are not.'
    for column in columns.all if sheet.header else ():
        if _SAYS_END.search(words_of(sheet.header[column])):
            raise sheet.error(
                None, f"{sheet.title(column)} suggests that its times are the ends of intervals. {remedy}"
            )
    if (last := next((timed for timed in rows if timed.stamp.seconds == DAY), None)) and all(
        t.stamp.seconds for t in rows
    ):
        raise sheet.error(last.row.line, f"days run to 24:00 and have no 00:00, so times seem to be ends. {remedy}")


def require_timezone_if_hinted(sheet: Sheet, columns: TimeColumns, date: dt.date, assumed: str) -> None:
    titles = {column: sheet.header[column] for column in columns.all if sheet.header}
    hints = {hint for title in titles.values() for hint in zone_hints(words_of(title))}
    days = [date] if len(hints) == 1 else [date.replace(month=month, day=1) for month in (1, 7)]  # as in CET/CEST
    moments = (dt.datetime.combine(day, dt.time(hour)) for day in days for hour in (0, 12))
    offsets = {(ZoneInfo(assumed).utcoffset(moment) or dt.timedelta()).total_seconds() / 3600 for moment in moments}
    if hints and offsets != hints:
        fixed = f"Etc/GMT{-min(hints):+g}" if min(hints) else "UTC"  # those names have the opposite sign
        example = f' If its clock never changes, that is timezone = "{fixed}".' * (
            len(hints) == 1 and min(hints) % 1 == 0
        )
        named = next(sheet.title(column) for column, title in titles.items() if zone_hints(words_of(title)))
        raise sheet.error(
            None, f"{named} names another time zone than {assumed}. Give the series its timezone.{example}"
        )
