"""Dates, times and intervals as they are written in one cell."""

import datetime as dt
import functools
import re
from typing import NamedTuple

from dateutil.parser import parserinfo

from agentnet.files.sheets.numbers import read_number

DAY = 86_400
ZONE_HOURS = {
    **dict.fromkeys(("Z", "UTC", "GMT", "WET"), 0),
    **dict.fromkeys(("CET", "MEZ", "BST", "WEST"), 1),
    **dict.fromkeys(("CEST", "MESZ", "EET"), 2),
    "EEST": 3,
    "AWST": 8,
    "JST": 9,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
    "EDT": -4,
    "EST": -5,
    "CDT": -5,
    "MDT": -6,
    "MST": -7,
    "PDT": -7,
    "PST": -8,
}
_MONTHS = {name.casefold(): number for number, names in enumerate(parserinfo.MONTHS, 1) for name in names} | {
    "januar": 1,
    "februar": 2,
    "märz": 3,
    "mär": 3,
    "mrz": 3,
    "mai": 5,
    "juni": 6,
    "juli": 7,
    "oktober": 10,
    "okt": 10,
    "dezember": 12,
    "dez": 12,
}
_TIME = re.compile(
    r"""(?:^|(?<=[\s,T_]))
    (?P<hour>\d{1,2}) (?: [:h](?P<minute>\d\d) (?: :(?P<second>\d\d(?:[.,]\d+)?) )? | (?=\s*[ap]\.?m) )
    \s* (?: (?P<half>[ap])\.?m\.? | uhr )?
    \s* \(? (?P<zone>[a-z]{1,4})? \s* (?: (?P<sign>[+-]) (?P<hours>\d{1,2}) :? (?P<minutes>\d\d)? )? \)? $""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:([T :]?)(\d\d)(\d\d)(\d\d)?(Z?))?", re.ASCII)
_BARE_HOUR = re.compile(r"(20\d{8}|(?:\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4})[ T]\d\d)(Z|[+-]\d\d)?", re.ASCII)
_YEARLESS = re.compile(r"(\d\d)/(\d\d)", re.ASCII)
_DOT_NET = re.compile(r"/Date\((\d+)(?:[+-]\d{4})?\)/", re.ASCII)
_DOTTED_TIME = re.compile(r"(?<= )(\d{1,2})\.(\d\d)(?:\.(\d\d))?$", re.ASCII)
_NUMERIC_DATE = re.compile(r"(\d{1,4})([./-]) ?(\d{1,2})\2 ?(\d{1,4})\.?", re.ASCII)
_BETWEEN = re.compile(r"\s+(?:-|to|bis)\s+|\s*[–—]\s*|(?<=^\d\d:\d\d)-(?=\d\d:\d\d$)|(?<=[\dZ])/(?=\d{4}-)")
_HOURS = re.compile(r"([01]?\d|2[0-3])\s*-\s*([01]?\d|2[0-4])")
_LONGEST = 90
_CLOCK_REMARK = re.compile(r"(?<=\d)\s*(?:\(?[A-Z]{3,4} ?/ ?[A-Z]{3,4}\)?|\(?DST\)?|\*)$")
_NAMED_ZONE = re.compile(r"[A-Za-z]\)?$")


class Day(NamedTuple):
    """`month` and `day` may be the other way round if `is_swappable`. A typical year has `year` 0."""

    year: int
    month: int
    day: int
    is_swappable: bool = False


class Stamp(NamedTuple):
    """Either part may be missing. `seconds` are from midnight; `offset` is in seconds east of UTC."""

    day: Day | None
    seconds: int | None
    offset: int | None = None


def read_stamps(text: str) -> tuple[Stamp, ...]:
    """One stamp, an interval's two, or none."""
    if len(text) > _LONGEST:
        return ()
    text = _CLOCK_REMARK.sub("", text)
    if (hours := _HOURS.fullmatch(text)) and (" " in text or (int(hours[2]) - int(hours[1])) % 24 == 1):
        text = f"{hours[1]}:00 - {hours[2]}:00"
    stamps = [_read_stamp(" ".join(part.split())) for part in _BETWEEN.split(text)]
    if len(stamps) == 2 and stamps[0] and stamps[1] and stamps[0].seconds is None and not stamps[1].day:
        return (stamps[1]._replace(day=stamps[0].day),)  # a dash between the date and the time
    if len(stamps) == 2 and stamps[0] and stamps[1] and stamps[0].offset is None and stamps[1].offset is not None:
        # One zone for both. A name like CET may mean the clock's time all year, so it is left to be a hint.
        offset = None if stamps[1].offset and _NAMED_ZONE.search(text) else stamps[1].offset
        return stamps[0]._replace(offset=offset), stamps[1]._replace(offset=offset)
    return tuple(stamp for stamp in stamps if stamp) if len(stamps) <= 2 and all(stamps) else ()


def stamp_of_count(text: str) -> Stamp | None:
    """A spreadsheet's day number, or Unix time in seconds or milliseconds."""
    count = read_number(text.replace(",", "."), ".") or 0.0
    if 20_000 < count < 80_000:
        moment, offset = dt.datetime(1899, 12, 30) + dt.timedelta(seconds=round(count * DAY)), None
    elif 5e8 < count < 5e9 or 5e11 < count < 5e12:
        moment, offset = (
            dt.datetime(1970, 1, 1) + dt.timedelta(seconds=round(count if count < 5e9 else count / 1000)),
            0,
        )
    else:
        return None
    seconds = moment.hour * 3600 + moment.minute * 60 + moment.second
    return Stamp(Day(moment.year, moment.month, moment.day), seconds, offset)


def _read_stamp(text: str) -> Stamp | None:
    if dot_net := _DOT_NET.fullmatch(text):
        return stamp_of_count(dot_net[1])
    if (bare := _BARE_HOUR.fullmatch(text)) and (not bare[2] or "T" in text):  # 13-14 after a blank is a range
        text = f"{bare[1]}{'00' if text.isdecimal() else ':00'}{bare[2] or ''}"
    if compact := _COMPACT.fullmatch(text):
        year, month, day, joint, hour, minute, second, zone = compact.groups()
        zone = "Z" if joint == ":" else zone  # that spelling is PVGIS's, whose times are UTC
        text = f"{year}-{month}-{day}" + (f" {hour}:{minute}:{second or '00'}{zone}" if hour else "")
    time = _TIME.search(text)
    if not time:
        if day := _read_day(text):
            return Stamp(day, None)
        time = _TIME.search(text := _DOTTED_TIME.sub(lambda m: f"{m[1]}:{m[2]}:{m[3] or '00'}", text))
        if not time:
            return None
    before = text[: time.start()].rstrip("T_, ").removesuffix(" at")
    day, hour, minute, zone = _read_day(before), int(time["hour"]), int(time["minute"] or 0), time["zone"]
    if yearless := _YEARLESS.fullmatch(before):
        day = _valid(Day(0, int(yearless[2]), int(yearless[1]), is_swappable=True))
    if time["half"]:
        hour = hour % 12 + 12 * (time["half"].lower() == "p")
    seconds = 3600 * hour + 60 * minute + round(float((time["second"] or "0").replace(",", ".")))
    if (before and not day) or minute > 59 or seconds > DAY or (zone and zone.upper() not in ZONE_HOURS):
        return None
    if time["sign"]:
        return Stamp(
            day, seconds, int(f"{time['sign']}1") * (3600 * int(time["hours"]) + 60 * int(time["minutes"] or 0))
        )
    return Stamp(day, seconds, 3600 * ZONE_HOURS[zone.upper()] if zone else None)


@functools.lru_cache(maxsize=64)
def _read_day(text: str) -> Day | None:
    first_word, _, rest = text.partition(" ")
    if rest and parserinfo().weekday(first_word.rstrip(".,")) is not None:
        text = rest
    if numeric := _NUMERIC_DATE.fullmatch(text):
        first, middle, last = int(numeric[1]), int(numeric[3]), int(numeric[4])
        if len(numeric[1]) == 4:
            return _valid(Day(first, middle, last)) if first else None
        # With points, the day comes first wherever that style is used.
        return _valid(Day(_year(last), middle, first, numeric[2] != ".")) if len(numeric[4]) in (2, 4) else None
    words = re.findall(r"\d+(?:st|nd|rd|th)?|[^\W\d]+", text.casefold())
    months = [_MONTHS[word] for word in words if word in _MONTHS]
    digits = [word.rstrip("stndrh") for word in words if word[0].isdecimal()]
    if len(words) != 3 or len(months) != 1 or len(digits) != 2:
        return None
    day, year = reversed(digits) if len(digits[0]) == 4 else digits
    return _valid(Day(_year(int(year)), months[0], int(day)))


def _year(number: int) -> int:
    return number if number > 99 else number + (2000 if number < 70 else 1900)


def _valid(day: Day) -> Day | None:
    month, number = sorted((day.month, day.day)) if day.is_swappable else (day.month, day.day)
    return day if (not day.year or 1900 <= day.year <= 2500) and 1 <= month <= 12 and 1 <= number <= 31 else None
