"""What a file suggests about its times. A hint never overrules a default, but nor is it ignored."""

import contextlib
import datetime as dt
import re
from collections.abc import Iterator, Sequence
from zoneinfo import ZoneInfo, available_timezones

from agentnet.files.sheets.file_notes import fixed_offset, notes_of
from agentnet.files.sheets.sheet import Sheet
from agentnet.files.sheets.stamps import DAY, ZONE_HOURS, Day, read_stamps
from agentnet.files.sheets.timed_rows import TimeColumns, TimedRow
from agentnet.files.text import folded

SAYS_END = re.compile(r"\b(end|ending|ends|ende|bis|until|fin|till)\b|\bto$")
SAYS_LOCAL = re.compile(r"\b(local|lokal|lokale|ortszeit)")
_NOTE_SAYS_END = re.compile(
    r"\b(hour|period|interval)s?[ -]end(ing|ed)?\b|\bend of (the |each |an? )?(\w+ )?(hour|period|interval|time ?step)"
    r"|intervallende|ende (des|der) (intervalls|viertelstunde|periode)|\bpreceding (hour|interval|period)"
)
_WORD_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")
NOT_ALWAYS_ZONES = ("z", "west", "wet")
_ZONE_NAME = re.compile(r"\b[A-Z][a-z]+(?:/[A-Z][A-Za-z_-]+){1,2}")
_DATED_REMARK = re.compile(r"\d\d:\d\d(:\d\d)?(\.\d+)? ?\(?[A-Z]{3,4}\b([+-][\d:]+)?")  # as in "made at 12:00 UTC"
_SPELT_OUT_UTC = re.compile(r"\bUT\b|(?i:universal time|\bzulu\b|weltzeit)")
_SPELT_OUT = re.compile(r"(?:[A-Z][a-z]+ ){2,3}Time\b")
_LOCAL_WINTER = re.compile(r"\bLST\b|(?i:local standard time|normalzeit|(no|without) (daylight saving|dst\b))")
_DECLARED_ZONE = re.compile(r"#? ?timezone: (\S+)")  # as a program writes it, so GMT is not Britain's clock
_CLOCKS = {0: "Europe/London", 1: "Europe/Berlin", 2: "Europe/Helsinki", -5: "America/New_York", -6: "America/Chicago"}
_CLOCKS |= {-7: "America/Denver", -8: "America/Los_Angeles"}
_AMERICAN_CLOCK = re.compile(r"\b(Eastern|Central|Mountain|Pacific)(?: Prevailing)? [Tt]ime\b")
_PREVAILING = re.compile(r"\b(?:(?:date)?time|hour|beginning|ending|start|end)\W+([ecmp])pt\b")


def words_of(title: str) -> str:
    """A header in lower case, with the words of "HourUTC" apart."""
    return folded(_WORD_BREAK.sub(" ", title))


def zone_hints(words: str) -> set[float]:
    """The offsets from UTC, in hours, that a header names."""
    hints = set()
    for name, sign, hours, minutes in re.findall(r"\b([a-z]{3,4})(?: ?([+-])(\d\d?)(?::?(\d\d))?)?\b", words):
        if name.upper() in ZONE_HOURS and name not in NOT_ALWAYS_ZONES:
            hints.add(ZONE_HOURS[name.upper()] + int(f"{sign}1") * (int(hours or 0) + int(minutes or 0) / 60))
    return hints


def unchanging_zone(hours: float) -> str:
    """Those names have the opposite sign."""
    return f"Etc/GMT{-hours:+g}" if hours else "UTC"


def winter_hours(zone: dt.tzinfo, year: int) -> float:
    return min(_hours(zone, dt.datetime(year, month, 1)) for month in (1, 7))


def require_stamp_if_hinted(sheet: Sheet, columns: TimeColumns, rows: Sequence[TimedRow], zone: str | None) -> None:
    if rows[0].length:
        return
    remedy = 'Add stamp = "end", or "start" if they are not.'
    for column in columns.all if sheet.header else ():
        if SAYS_END.search(words_of(sheet.header[column])):
            raise sheet.error(
                None, f"{sheet.title(column)} suggests that its times are the ends of intervals. {remedy}"
            )
    for line in (line for line, text in notes_of(sheet) if _NOTE_SAYS_END.search(folded(text))):
        raise sheet.error(line, f"this suggests that the file's times are the ends of intervals. {remedy}")
    for column in _ends_at_the_same_moment(sheet, columns, rows, zone):
        problem = f"its time is the moment that {sheet.title(column)} gives, so times seem to be ends."
        raise sheet.error(rows[0].row.line, f"{problem} {remedy}")
    times = [timed.stamp.seconds or 0 for timed in rows]
    if DAY in times and all(times):
        raise sheet.error(
            rows[times.index(DAY)].row.line, f"days run to 24:00 and have no 00:00, so times seem to be ends. {remedy}"
        )
    if len(times) > 2 and (step := _first_step(times)):
        first, last = (times[0], times[-1]) if step > 0 else (times[-1], times[0])
        if first == abs(step) and (last == 0 or abs(step) < 3600):
            problem = "its rows begin one step after midnight" + " and end at midnight" * (not last)
            raise sheet.error(rows[0 if step > 0 else -1].row.line, f"{problem}, so times seem to be ends. {remedy}")


def require_timezone_if_hinted(
    sheet: Sheet, columns: TimeColumns, first: TimedRow, date: dt.date, assumed: str
) -> None:
    titles = [sheet.header[column] for column in columns.all if sheet.header]
    written = (*titles, *map(first.row.cell, columns.stamped))
    sources = [(f'"{text}"', _with_american_clocks(text, assumed)) for text in written]
    if not any(_offsets(text, date) for _, text in sources):
        sources = _said_of(sheet, titles, assumed)
        winter = f"UTC{winter_hours(ZoneInfo(assumed), date.year):+g}"
        if not any(_offsets(text, date) for _, text in sources):
            sources = [(place, _LOCAL_WINTER.sub(winter, text)) for place, text in sources]
        if "SETTLEMENTDATE" in titles and assumed.startswith("Australia/"):  # the market's clock, in every state
            sources.append(('"SETTLEMENTDATE"', "UTC+10"))
    named = [(place, hints) for place, text in sources if (hints := _offsets(text, date))]
    hints, zone = set().union(*(own for _, own in named)), ZoneInfo(assumed)
    days = [date] if len(hints) == 1 else [date.replace(month=month, day=1) for month in (1, 7)]  # as in CET/CEST
    offsets = {_hours(zone, dt.datetime.combine(day, dt.time(hour))) for day in days for hour in (0, 12)}
    if hints and offsets != hints and not all(assumed in text for _, text in sources if _offsets(text, date)):
        choices = _choices(" ".join(text for _, text in sources), hints, zone, date)
        raise sheet.error(
            None, f"{named[0][0]} names another time zone than {assumed}. Give the series its timezone.{choices}"
        )
    for column in (
        c for c, title in enumerate(sheet.header) if c not in columns.all and SAYS_LOCAL.search(words_of(title))
    ):
        local = read_stamps(first.row.cell(column))
        if local and local[0].seconds not in (None, first.stamp.seconds) and not hints:
            remedy = f"Give the series its timezone, or use time_column = {sheet.title(column)}."
            raise sheet.error(first.row.line, f"its time is not that under {sheet.title(column)}. {remedy}")


def _first_step(times: Sequence[int]) -> int:
    """Negative in a file that has the newest first. Rows of one time, as in a long table, count as one."""
    distinct = list(dict.fromkeys(times[:1000]))
    return (distinct[2] - distinct[1] + DAY // 2) % DAY - DAY // 2 if len(distinct) > 2 else 0


def _ends_at_the_same_moment(
    sheet: Sheet, columns: TimeColumns, rows: Sequence[TimedRow], zone: str | None
) -> Iterator[int]:
    """Columns that are not in use, and that give the rows' own times on another clock and call them ends."""

    def is_same(timed: TimedRow, column: int) -> bool:
        (day, seconds, offset), ends = timed.stamp, read_stamps(timed.row.cell(column))
        if not day or seconds is None or not ends or ends[0].seconds is None:
            return False
        named = {3600 * hours for hours in zone_hints(words_of(sheet.header[column]))}
        theirs = named if ends[0].offset is None else {ends[0].offset}
        ours = {offset} if offset is not None else _seconds_east(zone, day) if zone else set()
        return any((ends[0].seconds - east - seconds + own) % DAY == 0 for east in theirs for own in ours)

    # At one time of day alone, it may be the end of a query's range, or of a whole day.
    later = next((timed for timed in rows if timed.stamp.seconds != rows[0].stamp.seconds), None)
    for column, title in enumerate(sheet.header):
        is_end = column not in columns.all and SAYS_END.search(words_of(title))
        if is_end and later and is_same(rows[0], column) and is_same(later, column):
            yield column


def _seconds_east(zone: str, day: Day) -> set[int]:
    """Both ways, if the day and the month may be swapped."""
    found = set()
    for month, number in (day[1:3], day[2:0:-1])[: 1 + day.is_swappable]:
        with contextlib.suppress(ValueError):
            found.add(round(3600 * _hours(ZoneInfo(zone), dt.datetime(day.year, month, number, 12))))
    return found


def _with_american_clocks(text: str, assumed: str) -> str:
    """With the zone that a name like EPT or Pacific Time stands for. Australia has such names of its own."""
    found = _AMERICAN_CLOCK.search(text) or _PREVAILING.search(words_of(text))
    if not found or assumed.startswith("Australia/"):
        return text
    return f"{text} {_CLOCKS[-5 - 'ecmp'.index(found[1][0].lower())]}"


def _said_of(sheet: Sheet, titles: Sequence[str], assumed: str) -> list[tuple[str, str]]:
    """The clauses of the notes that are about these columns or, if none is, those about no other column."""
    clauses = [
        (sheet.place(line) if line else "its heading", _with_american_clocks(clause, assumed))
        for line, text in fixed_offset(sheet) or notes_of(sheet)
        for clause in re.split("[,;]", _abbreviated(_DATED_REMARK.sub("", text)))
    ]
    declared = [(place, found[1]) for place, clause in clauses if (found := _DECLARED_ZONE.fullmatch(clause))]

    def mentions(clause: str, names: Sequence[str]) -> bool:
        return any(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", clause, re.IGNORECASE) for name in names if name)

    others = [
        title
        for title in sheet.header
        if title not in titles and not SAYS_END.search(title) and "time" in title.lower()
    ]
    own = [
        (place, clause)
        for place, clause in clauses
        if mentions(clause, titles) and _offsets(clause, dt.date(2001, 1, 1))
    ]
    declared = [(place, "UTC" if zone == "GMT" else zone) for place, zone in declared]
    return own or declared or [(place, clause) for place, clause in clauses if not mentions(clause, others)]


def _abbreviated(text: str) -> str:
    def initials(name: re.Match[str]) -> str:
        letters = "".join(word[0] for word in name[0].split())
        return next((own for own in (letters, letters[1:]) if own in ZONE_HOURS), name[0])

    return _SPELT_OUT.sub(initials, _SPELT_OUT_UTC.sub("UTC", text))


def _offsets(text: str, date: dt.date) -> set[float]:
    if zones := _zones_in(text):
        return {_hours(ZoneInfo(name), dt.datetime.combine(date, dt.time(12))) for name in zones}
    return zone_hints(words_of(text))


def _zones_in(text: str) -> list[str]:
    names = _ZONE_NAME.findall(text)
    return [name for name in names if name in available_timezones()] if names else []


def _choices(text: str, hints: set[float], assumed: ZoneInfo, date: dt.date) -> str:
    """People write CET for the clock's time all year, and also for winter time all year."""
    if zones := set(_zones_in(text)):
        return (
            f' That is timezone = "{zones.pop()}".'
            if len(zones) == 1 and not zone_hints(words_of(_ZONE_NAME.sub("", text)))
            else ""
        )
    least, abbreviations = min(hints), set(re.findall("[a-z]+", words_of(text))) - {"utc", *NOT_ALWAYS_ZONES}
    is_named = any(word.upper() in ZONE_HOURS for word in abbreviations)
    clock = _CLOCKS.get(int(least)) if is_named and least % 1 == 0 else None
    if winter_hours(assumed, date.year) == least and is_named:
        clock = assumed.key
    fixed = unchanging_zone(least) if len(hints) == 1 and least % 1 == 0 else None
    if clock and fixed:
        return (
            f' If it follows summer time, that is timezone = "{clock}", and if it never changes, timezone = "{fixed}".'
        )
    return f' That is timezone = "{clock or fixed}".' if clock or fixed else ""


def _hours(zone: dt.tzinfo, moment: dt.datetime) -> float:
    return (zone.utcoffset(moment) or dt.timedelta()).total_seconds() / 3600
