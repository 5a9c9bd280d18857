"""Downloads that are not one value to a row, and those that hint at another meaning than the default."""

import datetime as dt
import gzip
import io
import itertools
import json
import re
import tomllib
import zipfile

import pytest

import agentnet
from agentnet.errors import InputError
from agentnet.files.sheets import archives, json_records, rows
from agentnet.files.toml_text import toml_bytes
from tests.support import cases
from tests.support.series_files import read, save

DAY = {"date": "2025-07-03", "timezone": "Europe/Berlin"}
HOUR = dt.timedelta(hours=1)
TIMES = [dt.datetime(2025, 7, 2) + n * HOUR for n in range(72)]
VALUES = [40 + (37 * n) % 29 + n / 4 for n in range(72)]
WANTED = VALUES[24:48]
READINGS = list(itertools.accumulate(VALUES, initial=51_000))


def table(header, row):
    return "\n".join([header, *(row(t, v) for t, v in zip(TIMES, VALUES, strict=True)), ""])


def days(header, date="{:%Y-%m-%d}", repeat=1):
    cells = [",".join(str(v) for v in VALUES[n : n + 24] for _ in range(repeat)) for n in (0, 24, 48)]
    return header + "".join(f"{date.format(TIMES[24 * n])},{own}\n" for n, own in enumerate(cells))


def across(title, numbers):
    return "date," + ",".join(map(title.format, numbers)) + "\n"


def zipped(**files):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name.replace("_", "."), text)
    return content.getvalue()


def nem12(*channels):
    lines = ["100,NEM12,202507050101,A,B"]
    for name, factor in channels:
        lines.append(f"200,4100000001,E1B1,1,{name},N1,77,kWh,30,")
        for n in (0, 24, 48):
            halves = ",".join(str(factor * v / 2) for v in VALUES[n : n + 24] for _ in "ab")
            lines.append(f"300,{TIMES[n]:%Y%m%d},{halves},A,,,20250705010101,")
    return "\n".join([*lines, "900"])


def a_year(row):
    moments = (dt.datetime(2001, 1, 1) + n * HOUR for n in range(8760))
    return "".join(row(t, WANTED[t.hour] if (t.month, t.day) == (7, 3) else 1) for t in moments)


@pytest.fixture
def read_file(tmp_path):
    def reader(content, keys, **horizon):
        (tmp_path / "f.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read(tmp_path / "f.csv", keys, **(horizon or DAY))

    return reader


TIDY = table("time,kW", lambda t, v: f"{t},{v}")
LONG = table("time,area,kW", lambda t, v: f"{t},EAST,{v + 9}\n{t},WEST,{v}")
RECORDS = [{"at": f"{t:%FT%T}+02:00", "price": {"total": v, "tax": 1}} for t, v in zip(TIMES, VALUES, strict=True)]
STAMPS = [f"{t:%FT%H:%M}" for t in TIMES]
UTC_TIMES = [t - 2 * HOUR for t in TIMES]
MILLISECONDS = [1000 * int(t.replace(tzinfo=dt.UTC).timestamp()) for t in UTC_TIMES]
CHANGES = "entity_id,state,last_changed\n" + "".join(
    f"sensor.a,{v + change},{t - 2 * HOUR + dt.timedelta(minutes=minutes):%FT%T}.000Z\n"
    for t, v in zip(TIMES, VALUES, strict=True)
    for minutes, change in ((0, 47 - t.hour), (13 + t.hour, -13 - t.hour))
)
METER = "time,kWh\n" + "".join(f"{TIMES[0] + n * HOUR},{v}\n" for n, v in enumerate(READINGS))
SERIES_ROWS = "".join(
    f"{name};" + ";".join(str(v).replace(".", ",") for v in own) + ";\n"
    for name, own in (("", range(1, 25)), ("Spain", VALUES[:24]), ("Portugal", WANTED))
)
KW = {"column": "kW"}
SHAPES = {
    "long": (LONG, {**KW, "where": {"area": "west"}}),
    "long, by number": (LONG.replace("WEST", "7").replace("EAST", "8"), {**KW, "where": {"area": 7}}),
    "an area that sounds like a time zone": (re.sub(".*EAST.*\n", "", LONG), KW),
    "days, clock times": (days(across("{:02}:00", range(24))), {}),
    "days, hours from 1": (days(across("H{}", range(1, 25))), {}),
    "days, hours ending": (days(across("HE {:02}", range(1, 25))), {}),
    "days, ranges": (days(across("{0[0]}-{0[1]}", itertools.pairwise(range(25)))), {}),
    "days, half hours": (days(across("{}", range(1, 49)), repeat=2), {}),
    "days, no header": (days("", "{:%d.%m.%Y}"), {}),
    "a series to a row": (SERIES_ROWS, {"column": "Portugal"}),
    "typical year": (
        "time,kW\n" + a_year(lambda t, v: f"{2005 + 7 * t.month % 12}-{t:%m-%d %H:%M},{v}\n"),
        {"date": "--07-03"},
    ),
    "8,760 rows": (a_year(lambda t, v: f"{v}\n"), {"date": "--07-03", "timezone": "Europe/Berlin"}),
    "on change": (CHANGES, {"column": "state", "stamp": "change"}),
    "counter": (METER, {"quantity": "counter"}),
    "middles": (table("time,kW", lambda t, v: f"{t + HOUR / 2},{v}"), {"stamp": "middle"}),
    "records": (json.dumps({"data": RECORDS, "unit": "EUR"}), {"column": "price.total"}),
    "a record to a line": ("\n".join(map(json.dumps, RECORDS)), {"column": "price.total"}),
    "two lists": (json.dumps({"today": RECORDS[:30], "tomorrow": RECORDS[30:]}), {"column": "price.total"}),
    "equal lists": (json.dumps({"hourly": {"time": STAMPS, "kW": VALUES, "other": VALUES[::-1]}}), KW),
    "pairs": (json.dumps({"series": list(zip(MILLISECONDS, VALUES, strict=True))}), {}),
    "by time": (json.dumps({"watts": dict(zip(STAMPS, VALUES, strict=True))}), {}),
    "zip": (zipped(load_csv=TIDY, README_txt="About"), {}),
    "zip of several": (zipped(a_csv=LONG, b_csv=TIDY), {"sheet": "b.csv"}),
    "gzip": (gzip.compress(TIDY.encode()), {}),
    "currency": (table("time;price", lambda t, v: f"{t};{v:.2f} €".replace(".", ",")), {}),
    "a remark": (TIDY.replace(f"{WANTED[2]}\n", f"{WANTED[2]},,meter swapped\n"), {}),
    "a second table": (TIDY + "\nForecast\n" + table("time,expected", lambda t, v: f"{t},1"), KW),
    "day first, by midnight": (table("time,kW", lambda t, v: f"{t:%d/%m/%Y %H:%M},{v}"), {}),
    "month first, by midnight": (table("time,kW", lambda t, v: f"{t:%m/%d/%Y %H:%M},{v}"), {}),
    "hour 24 under the next date": (table("date,hour,kW", lambda t, v: f"{t + HOUR:%F},{t.hour + 1},{v}"), KW),
    "a title above two columns": ("Site load\n" + TIDY, {}),
    "a row of settings above": ("latitude,longitude\n52.5,13.4\n\n" + TIDY, {}),
    "a column of offsets": (table("date,time,UTC offset,kW", lambda t, v: f"{t - HOUR:%F,%H:%M},+01:00,{v}"), KW),
    "a date in parts": (table("YEAR,MO,DY,HR,kW", lambda t, v: f"{t:%Y,%m,%d,%H},{v}"), KW),
    "parts with no header": (table("PRICES;", lambda t, v: f"{t:%Y;%m;%d};{t.hour + 1};1;{v};"), {"column": 6}),
    "hours and their intervals": (
        table(
            "DeliveryDate,DeliveryHour,DeliveryInterval,kW",
            lambda t, v: "\n".join(f"{t:%F},{t.hour + 1},{n},{v + n - 2.5}" for n in (1, 2, 3, 4)),
        ),
        KW,
    ),
    "a bare hour": (table("time,kW", lambda t, v: f"{t:%Y%m%d%H},{v}"), KW),
    "ranges of hours": (table("date,time,kW", lambda t, v: f"{t:%F,%H}-{t.hour + 1:02},{v}"), KW),
    "a query's range": (table("_start,_time,kW", lambda t, v: f"2025-01-01T00:00Z,{t - 2 * HOUR:%FT%T}Z,{v}"), KW),
    "days, by serial number": (
        days(across("{:02}:00", range(24))).replace("2025-07-0", "4584"),
        {"date": "2025-07-05"},
    ),
    "a day of revision": (
        table(
            "date,revision date,start,end,kW", lambda t, v: f"{t:%F},{t + 30 * HOUR:%F} 07:40,{t:%R},{t + HOUR:%R},{v}"
        ),
        KW,
    ),
    "a range of days": (table("from,until,time,kW", lambda t, v: f"2025-07-02,2025-07-05,{t},{v}"), KW),
    "a range that ends at midnight": (
        table("time,query end,kW", lambda t, v: f"{t:%FT%R}+02:00,2025-07-05T00:00+02:00,{v}"),
        KW,
    ),
    "settings right above": ("meter,unit,step\n3001,kW,60\n" + TIDY, {}),
    "dates with no year": (table("time,kW", lambda t, v: f" {t:%m/%d  %T},{v}"), {}),
    "an hour and its offset": (table("time,kW", lambda t, v: f"{t - 9 * HOUR:%FT%H}-07,{v}"), {}),
    "the dates of .NET": (
        json.dumps([{"at": f"/Date({t})/", "kW": v} for t, v in zip(MILLISECONDS, VALUES, strict=True)]),
        {},
    ),
    "a chart's series": (
        json.dumps({"time": STAMPS, "series": [{"name": "PV", "data": VALUES[::-1]}, {"name": "kW", "data": VALUES}]}),
        KW,
    ),
    "each line saved as one cell": (table('"time,""area"",""kW"""', lambda t, v: f'"{t},""A, B"",""{v}"""'), KW),
    "a coarser series": (table("time,kW,other", lambda t, v: f"{t},{v},1\n{t + HOUR / 2},,1"), KW),
    "an end on another clock": (table("time,GMT end,kW", lambda t, v: f"{t},{t - HOUR},{v}"), {**KW, "time_column": 1}),
    "a legacy code page": (
        table("время;расход;приход", lambda t, v: f"{t};1;{v}").encode("cp1251"),
        {"column": "приход"},
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_same_day(read_file, shape):
    assert read_file(*SHAPES[shape]) == pytest.approx(WANTED, rel=1e-12)


def test_nem12_keeps_market_time_all_year(read_file):
    keys = {"quantity": "energy", "where": {"channel": "E1"}}
    adelaide = read_file(nem12(("B1", 3), ("E1", 1)), keys, date="2025-07-03", timezone="Australia/Adelaide")
    assert adelaide == pytest.approx([(a + b) / 2 for a, b in itertools.pairwise(VALUES[24:49])])


def test_nem12_outside_the_market_asks_for_its_clock_and_keeps_to_it(read_file):
    content, perth = nem12(("E1", 1)), {"date": "2025-07-03", "timezone": "Australia/Perth"}
    with pytest.raises(InputError, match='timezone = "Australia/Perth"'):
        read_file(content, {"quantity": "energy"}, **perth)
    assert read_file(content, {"quantity": "energy", "timezone": "Australia/Perth"}, **perth) == pytest.approx(WANTED)


def test_nines_among_other_exports_are_no_gap(read_file):
    assert read_file("\n".join(["-999", "-870", *["5"] * 22]), {})[0] == -999


ENDS = table("time,kW", lambda t, v: f"{t + HOUR},{v}")
IN_UTC = table("time,kW", lambda t, v: f"{t - 2 * HOUR},{v}")
HINTS = {
    "begins a step after midnight": (ENDS, {}, 'stamp = "end"'),
    "a note on ends": (
        "# Values are hour ending\n" + ENDS.replace("kW\n", "kW\n2025-07-02 00:00:00,1\n"),
        {},
        'stamp = "end"',
    ),
    "half past": (SHAPES["middles"][0], {}, 'stamp = "middle"'),
    "a zone in a comment": ("# time in UTC, local_time in Europe/Berlin\n" + IN_UTC, {}, 'timezone = "UTC"'),
    "a zone in JSON": (
        json.dumps({"timezone": "UTC", "time": list(map(str, UTC_TIMES)), "kW": VALUES}),
        {},
        'timezone = "UTC"',
    ),
    "a zone at the foot": (IN_UTC + "\nTimes are in Coordinated Universal Time\n", {}, 'timezone = "UTC"'),
    "ten past, in UTC": (table("time,kW", lambda t, v: f"{t - 2 * HOUR:%Y%m%d:%H}10,{v}"), {}, 'stamp = "middle"'),
    "a weather file": (
        table(
            "LOCATION,A,-,DEU,B,1,48.1,11.7,1.0,529", lambda t, v: f"{t - HOUR:%Y,%m,%d},{(t - HOUR).hour + 1},60,{v}"
        ),
        {"column": 6},
        'timezone = "Etc/GMT-1"',
    ),
    "standard time": (
        "# In local standard time\n" + table("time,kW", lambda t, v: f"{t - HOUR},{v}"),
        {},
        'timezone = "Etc/GMT-1"',
    ),
    "an end beside it": (
        table("time,GMTEnd,kW", lambda t, v: f"{t + HOUR},{t - HOUR},{v}").replace(
            "kW\n", "kW\n2025-07-02 00:00:00,2025-07-01 22:00:00,1\n"
        ),
        {**KW, "time_column": "time"},
        'stamp = "end"',
    ),
    "a clock's name": (
        "Times are Pacific Time\n" + table("time,kW", lambda t, v: f"{t - 9 * HOUR},{v}"),
        {},
        'timezone = "America/Los_Angeles"',
    ),
    "prevailing time": (
        table("datetime_beginning_ept,kW", lambda t, v: f"{t - 6 * HOUR},{v}"),
        {},
        'timezone = "America/New_York"',
    ),
    "TMY3": (
        table("1,A,B,1.0,48.1,11.7,529\nDate (MM/DD/YYYY),Time (HH:MM),kW", lambda t, v: f"{t - HOUR:%m/%d/%Y,%R},{v}"),
        KW,
        'timezone = "Etc/GMT-1"',
    ),
    "one offset under a zone's name": (
        json.dumps(
            {
                "utc_offset_seconds": 3600,
                "timezone": "Europe/Berlin",
                "time": [str(t - HOUR) for t in TIMES],
                "kW": VALUES,
            }
        ),
        {},
        'timezone = "Etc/GMT-1"',
    ),
    "a publisher's habit": (
        table("period,respondent,kW", lambda t, v: f"{t - HOUR:%FT%H},A,{v}"),
        {**KW, "stamp": "end"},
        'timezone = "UTC"',
    ),
    "a counter": (METER, {}, 'quantity = "counter"'),
    "uneven rows": (CHANGES, {"column": "state"}, 'stamp = "change"'),
    "a typical year": (SHAPES["typical year"][0], {}, 'date = "--07-03"'),
    "several tables": (zipped(a_csv=TIDY, b_csv=LONG), {}, 'sheet = "a.csv"'),
    "several series": (re.sub("(.*EAST.*\n)(.*\n)", r"\2\1", LONG), KW, 'where = { "area" = "WEST" }'),
}


@pytest.mark.parametrize("hint", HINTS)
def test_a_hint_stops_the_reading_and_its_advice_is_right(read_file, hint):
    content, keys, advice = HINTS[hint]
    with pytest.raises(InputError, match=re.escape(advice)):
        read_file(content, keys)
    assert read_file(content, keys | tomllib.loads(advice)) == pytest.approx(WANTED, rel=1e-12)


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        (SHAPES["days, clock times"][0], {"column": "00:00"}, "only one of them"),
        (SERIES_ROWS, {}, "a series in each of 2 rows"),
        (SHAPES["a legacy code page"][0], {"column": "отдача"}, "has no column"),
        (LONG, {**KW, "where": {"area": "NORTH"}}, 'no row has "NORTH"'),
        (METER, {"quantity": "energy"}, "running meter"),
        (METER.replace(str(READINGS[30]), "0"), {"quantity": "counter"}, "line 32: the counter falls"),
        (re.sub(".*07-03 0[5-8].*\n", "", METER), {"quantity": "counter"}, "gap"),
        (METER[: METER.index("2025-07-04")], {"quantity": "counter"}, "reading at the horizon's end"),
        (CHANGES.replace("a,", "b,", 5), {"column": "state", "stamp": "change"}, "a series for each"),
        (TIDY.replace("time", "time (CET)"), {}, '"Europe/Berlin".*"Etc/GMT-1"'),
        (SHAPES["8,760 rows"][0], {"date": "--07-03"}, "stay on winter time"),
        (nem12(("B1", 3), ("E1", 1)), {}, "several channels"),
        (SHAPES["currency"][0].replace("€", "$", 30), {}, "Use one currency"),
        (json.dumps(RECORDS)[:-30] + "}", {}, "not valid JSON"),
        (zipped(load_csv=TIDY)[:-30], {}, "not a readable"),
        (TIDY.replace(f",{WANTED[5]}\n", ",-9999\n"), {"clip": [0, 900]}, "line 31: .* marks a gap"),
        ("# No data: 999.9\n" + TIDY.replace(f",{WANTED[5]}\n", ",999.9\n"), {}, "line 32: .* marks a gap"),
        (re.sub(".*30:00,,1\n", "", SHAPES["a coarser series"][0], count=1), KW, "gap"),
        ("time,kW\n" + "".join(f"T+{n},{n % 7}\n" for n in range(48)), {}, "not a time in any known spelling"),
        (TIDY, {"clip": [3, 1]}, "least and the most"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_doubt_is_an_error(read_file, content, keys, words):
    with pytest.raises(InputError, match=words):
        read_file(content, keys)


def test_a_demand_that_rises_all_day_is_no_counter(read_file):
    rising = [n**1.5 for n in range(24)]
    assert read_file("kW\n" + "\n".join(map(str, rising)), {}) == rising


def test_clip_bounds_the_scaled_rows(read_file):
    assert read_file(TIDY, {"scale": 2, "clip": [100, 140]}) == [min(140, max(100, 2 * v)) for v in WANTED]


def test_a_day_to_a_row_in_a_workbook(tmp_path):
    content = [["date", *(dt.time(hour) for hour in range(24))], [TIMES[24], *WANTED], [TIMES[48], *VALUES[48:]]]
    assert read(save(tmp_path / "f.xlsx", content), {}, **DAY) == WANTED


def test_archives_and_json_past_the_limits_are_refused(read_file, monkeypatch):
    monkeypatch.setattr(rows, "MAX_BYTES", 2**20)
    monkeypatch.setattr(json_records, "MAX_JSON_BYTES", 1000)
    monkeypatch.setattr(archives, "MOST_MEMBERS", 5)
    for content, words in [
        (zipped(a_csv="1" * 2**21), "unpacks to more than the limit"),
        (gzip.compress(bytes(2**21)), "unpacks to more than the limit"),
        (zipped(**dict.fromkeys("abcdef", "")), "more files than the limit"),
        (json.dumps(RECORDS), "limit of .* for JSON"),
        ("[" * 400 + "]" * 400, "nested deeper"),
    ]:
        with pytest.raises(InputError, match=words):
            read_file(content, {})


def test_check_shows_how_a_series_was_taken(shell):
    (shell.folder / "f.csv").write_text(ENDS)
    demand = {"file": "f.csv", "stamp": "end"}
    grid = {"name": "m", "demand": demand, "generator": [{"name": "g", "a": 1, "b": 1, "max": 99}]}
    (shell.folder / "s.toml").write_bytes(toml_bytes({"horizon": DAY, "microgrid": [grid]}))
    shown = shell.run("check", "s.toml").stdout
    assert "stamps are ends, in Europe/Berlin" in shown
    assert f"first, line 26: 2025-07-03 01:00:00  {WANTED[0]}, taken for 2025-07-03 00:00" in shown
    assert f"last, line 49: 2025-07-04 00:00:00  {WANTED[-1]}, taken for 2025-07-03 23:00" in shown
    plot = re.search("m demand  ([▁-█]{24}) ", shown)[1]
    assert (plot[WANTED.index(min(WANTED))], plot[WANTED.index(max(WANTED))]) == ("▁", "█")


def test_a_saved_scenario_has_each_series_on_one_line(tmp_path):
    agentnet.load(cases.case_path("paper")).save(tmp_path / "s.toml")
    text = (tmp_path / "s.toml").read_text()
    assert re.search(r"^demand = \[([^,\n]+, ){23}[^,\n]+\]$", text, re.MULTILINE)
    assert not re.search(r"^ +[-\d.e]+,$", text, re.MULTILINE)
    awkward = {"names": ["a,\n  b", "[", "]"] * 30, "rows": [[1.5] * 40] * 3, "text": "[\n    1,\n]"}
    assert tomllib.loads(toml_bytes(awkward).decode()) == awkward
