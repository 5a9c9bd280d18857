"""Australia's NEM12 meter files: a 200 record for each channel, and a 300 record for each of its days."""

import datetime as dt

from agentnet.files.sheets.rows import MAX_ROWS, Row, too_large
from agentnet.files.sheets.sheet import Sheet, Where

NEM12 = "NEM12"
_NMI, _CHANNEL, _UNIT, _MINUTES = 1, 4, 7, 8
_MARKET_TIME = "Etc/GMT-10"  # in every state of the market, and all year
_OUTSIDE_THE_MARKET = ("Australia/Perth", "Australia/West", "Australia/Darwin", "Australia/North")
_NO_DATA = "N"
_LABELS = ["NMI", "channel"]


def is_nem12(sheet: Sheet) -> bool:
    first, second = ([*sheet.records[:2], *[Row(0, "")] * 2])[:2]
    return (first.cell(0), first.cell(1)) == ("100", NEM12) or (
        (first.cell(0), second.cell(0)) == ("200", "300") and len(second.cells) > 48
    )


def nem12_zone(sheet: Sheet, horizons_zone: str | None) -> str:
    if horizons_zone in _OUTSIDE_THE_MARKET:
        raise sheet.error(
            None,
            "NEM12 keeps the eastern market's time, but networks outside that market use it too. "
            f'If its times are local, add timezone = "{horizons_zone}", and otherwise "{_MARKET_TIME}".',
        )
    return _MARKET_TIME


def nem12_sheet(sheet: Sheet, where: Where) -> Sheet:
    channels = sheet.with_rows(
        [Row.of(row.line, map(row.cell, (_NMI, _CHANNEL, _UNIT))) for row in sheet.records if row.cell(0) == "200"],
        [*_LABELS, "unit"],
    ).only(where)
    if len({row.joined for row in channels.rows}) > 1:
        differs = next(c for c in (1, 0, 2) if len({row.cell(c) for row in channels.rows}) > 1)
        title, names = channels.header[differs], sorted({row.cell(differs) for row in channels.rows})
        raise sheet.error(
            None,
            f'has several {title}s: {", ".join(names[:12])}. Choose one, like where = {{ {title} = "{names[-1]}" }}. '
            "E is what is drawn from the grid, and B what is fed into it.",
        )
    wanted, minutes, day = {row.line for row in channels.rows}, 0, 0
    rows: list[Row] = []
    for record in sheet.records:
        kind, cells = record.cell(0), record.cells
        if kind == "200":
            minutes = _interval(sheet, record) if record.line in wanted else 0
        elif kind == "300" and minutes:
            day = len(rows)
            rows += _intervals(sheet, record, minutes)
        elif (
            kind == "400"
            and minutes
            and record.cell(3).startswith(_NO_DATA)
            and cells[1].isdecimal()
            and cells[2].isdecimal()
        ):
            for place in range(max(day, day + int(cells[1]) - 1), min(len(rows), day + int(cells[2]))):
                rows[place] = Row.of(record.line, rows[place].cells[:2])
        if len(rows) > MAX_ROWS:
            raise too_large(sheet.path)
    tidy = sheet.with_rows(rows, ["from", "until", channels.rows[0].cell(2) or "value"]).only({})
    tidy.preamble = []
    return tidy


def _interval(sheet: Sheet, record: Row) -> int:
    if (text := record.cell(_MINUTES)) not in ("1", "5", "10", "15", "30", "60"):
        raise sheet.error(
            record.line, f"its interval of {text[:20]!r} minutes is not one of NEM12's. Download it again."
        )
    return int(text)


def _intervals(sheet: Sheet, record: Row, minutes: int) -> list[Row]:
    cells, count = record.cells, 1440 // minutes
    try:
        midnight = dt.datetime.strptime(record.cell(1), "%Y%m%d")
        quality = cells[2 + count]
    except (ValueError, IndexError):
        quality = ""
    if not quality[:1].isalpha():
        raise sheet.error(record.line, f"is not a date and {count} values, as its channel says. Download it again.")
    edges = [f"{midnight + dt.timedelta(minutes=n * minutes):%Y-%m-%dT%H:%M}" for n in range(count + 1)]
    return [Row.of(record.line, [*edges[n : n + 2], "" if quality == _NO_DATA else cells[2 + n]]) for n in range(count)]
