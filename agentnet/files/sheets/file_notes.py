"""What a file says of itself round its table, and what the publishers of some files leave unsaid."""

import re
from itertools import takewhile

from agentnet.files.sheets.numbers import is_number
from agentnet.files.sheets.sheet import Sheet
from agentnet.files.sheets.stamps import read_stamps
from agentnet.files.text import folded

_HOURS = re.compile(r"[+-]?\d\d?(\.[05]0?)?")
_HOURS_SETTING = re.compile(r"time ?zone|tz|utc offset")
_SECONDS_SETTING = "utc_offset_seconds"
_TMY3_HEADER, _TMY3_ZONE = ["Date (MM/DD/YYYY)", "Time (HH:MM)"], 3
_UNSAID = {
    frozenset({"period", "respondent"}): "hour ending, UTC",  # the EIA's grid monitor
    frozenset({"STATIONS_ID", "MESS_DATUM"}): "UTC",  # the German weather service
}


def notes_of(sheet: Sheet) -> list[tuple[int, str]]:
    """Each with its line, or with 0 if it has none."""
    foot = takewhile(lambda row: not any(map(is_number, row.cells)), reversed(sheet.records[-20:]))
    remarks = [row for row in foot if row.cells != sheet.header and not read_stamps(row.cell(0))]
    notes = [(row.line, ", ".join(row.cells)) for row in (*sheet.preamble, *sheet.comments[:100], *remarks)]
    zones = [(line, value) for line, name, value in _settings(sheet) if _HOURS_SETTING.fullmatch(folded(name))]
    if sheet.header[:2] == _TMY3_HEADER:
        zones += [(row.line, row.cell(_TMY3_ZONE)) for row in sheet.preamble[:1]]
    notes += [(line, _offset_name(float(hours))) for line, hours in zones if _HOURS.fullmatch(hours)]
    return notes + [(0, words) for titles, words in _UNSAID.items() if titles <= set(sheet.header)]


def fixed_offset(sheet: Sheet) -> list[tuple[int, str]]:
    """Open-Meteo names a zone, but keeps to one offset from the first row to the last."""
    given = [(line, value) for line, name, value in _settings(sheet) if name == _SECONDS_SETTING]
    return [(line, _offset_name(int(value) / 3600)) for line, value in given if re.fullmatch(r"-?\d{1,5}", value)][:1]


def _settings(sheet: Sheet) -> list[tuple[int, str, str]]:
    """Lines, names and what may be their values: after a colon, in the next cell, or in the row below."""
    found = []
    for names, values in zip(sheet.preamble, [*sheet.preamble[1:], None], strict=False):
        beside, below = [*names.cells[1:], ""], values.cells if values else []
        for place, cell in enumerate(names.cells):
            name, _, own = cell.removeprefix("#").partition(":")
            candidates = own.strip(), beside[place], *below[place : place + 1]
            found.append((names.line, name.strip(), next(filter(is_number, candidates), "")))
    return found


def _offset_name(hours: float) -> str:
    whole, minutes = divmod(round(60 * abs(hours)), 60)
    return f"UTC{'-' if hours < 0 else '+'}{whole}:{minutes:02}"
