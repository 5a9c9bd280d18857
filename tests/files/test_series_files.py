"""Series from files: every ordinary form reads like the clean one, and every doubt is an error."""

import contextlib
import datetime as dt
import random
import re
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from agentnet.errors import InputError
from agentnet.files.sheets import rows as limits
from tests.support.series_files import read, save

BERLIN = ZoneInfo("Europe/Berlin")
DAY = {"date": "2025-01-27", "timezone": "Europe/Berlin"}
COLUMN = {"column": "Last Süd"}
TIMES = [dt.datetime(2025, 1, 26) + dt.timedelta(hours=n) for n in range(72)]
VALUES = [900.25 + 12.5 * n for n in range(72)]
WANTED = VALUES[24:48]
HOUR = dt.timedelta(hours=1)


def text(stamp="{t:%Y-%m-%d %H:%M}", number=str, separator=",", header=None):
    head = header or separator.join(["time"] * (stamp.count(separator) + 1) + ["Last Süd"])
    rows = (
        f"{stamp.format(t=t, end=t + HOUR, utc=t - HOUR, number=t.hour + 1)}{separator}{number(v)}"
        for t, v in zip(TIMES, VALUES, strict=True)
    )
    return "\n".join([head, *rows, ""])


def german(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


@pytest.fixture
def read_text(tmp_path):
    def reader(content, keys=COLUMN, **horizon):
        (tmp_path / "f.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read(tmp_path / "f.csv", keys, **(horizon or DAY))

    return reader


CLEAN = text()
FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850", "mac-roman")},
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": text(number=german, separator=";"),
    "a declared separator": "sep=|\n" + text(separator="|"),
    "tabs and spaces in thousands": text(number=lambda v: f"{v:,.2f}".replace(",", "\u202f"), separator="\t"),
    "quoted thousands": text(number=lambda v: f'"{v:,.2f}"'),
    "Swiss thousands": text(number=lambda v: f"{v:,.2f}".replace(",", "'"), separator=";"),
    "exponents": text(number=lambda v: f"{v:.8E}"),
    "titles, comments and blanks": 'Last Süd\nmeter,4711\n# 5" pipe\n\n'
    + CLEAN.replace("\n2025-01-27 09", "\n,\n# x\n2025-01-27 09"),
    "units and a total": CLEAN.replace("Süd\n", "Süd\n,kW\n") + "Total,1e5\n",
    "header case and spaces": text(header=" Time , LAST  süd "),
    "a commented header": "# " + CLEAN,
    "a trailing separator": CLEAN.replace("\n", ",\n"),
    "newest first": "\n".join([CLEAN.splitlines()[0], *reversed(CLEAN.splitlines()[1:])]),
    "a fault on another day": CLEAN.replace("900.25", "n/a").replace("2025-01-28 05:00", "2025-01-28 04:00"),
    "UTC": text("{utc:%Y-%m-%dT%H:%M:%SZ}"),
    "offsets": text("{t:%Y-%m-%dT%H:%M:%S.000}+01:00"),
    "a zone's name": text("{t:%d.%m.%Y %H:%M} CET"),
    "two-digit years": text("{t:%d.%m.%y %H:%M}"),
    "day first": text("{t:%d/%m/%Y %H:%M}"),
    "month first with AM and PM": text("{t.month}/{t.day}/{t.year} {t:%I:%M:%S %p}"),
    "month names": text("{t:%a %d-%b-%Y %H:%M}"),
    "compact": text("{t:%Y%m%d%H%M}"),
    "intervals": text("{t:%d.%m.%Y %H:%M} - {end:%d.%m.%Y %H:%M}"),
    "from and to": text("{t:%d.%m.%Y %H:%M},{end:%d.%m.%Y %H:%M}"),
    "date and time apart": text("{t:%d.%m.%Y},{t:%H:%M}"),
    "date, from and to apart": text("{t:%Y-%m-%d},{t:%H:%M},{end:%H:%M}"),
    "date and an interval": text("{t:%Y-%m-%d},{t:%H:%M}-{end:%H:%M}"),
    "date and hour": text("{t:%Y-%m-%d},{t.hour}", header="Date,Hour,Last Süd"),
    "a typical year": text("{t.month},{t.day},{t.hour}", header='"Location","Lodwar"\n\nMonth,Day,Hour,Last Süd'),
    "UTC beside local time": text("{utc:%Y-%m-%dT%H:%MZ},{t:%Y-%m-%d %H:%M}"),
    "Unix time": "timestamp,Last Süd\n" + "".join(f"{1737932400 + 3600 * n},{v}\n" for n, v in enumerate(WANTED)),
    "a date on each day's first row only": re.sub(r"\n[\d-]+,(?!00)", "\n,", text("{t:%Y-%m-%d},{t:%H:%M}")),
    "hours from 1": text("{t:%Y%m%d},{number}", header="Data,Ora,Last Süd"),
    "settlement periods": text("{t:%Y-%m-%d},{number}", header="Date,SettlementPeriod,Last Süd"),
    "times without a colon": text("{t:%Y-%m-%d},{t:%H%M}"),
    "spans of hours": text("{t:%d-%m-%Y},{t:%H} - {end:%H}"),
    "ends a minute early": text("{t:%Y-%m-%d},{t:%H:%M},{t:%H}:59"),
    "AM and PM apart": text("{t:%Y-%m-%d},{t:%I:%M},{t:%p}"),
    "a column of zones": text("{utc:%Y-%m-%d},{utc:%H:%M},UTC"),
    "a header that names our zone": text(header="MTU (CET/CEST),Last Süd"),
    "stamps a few seconds off": text("{t:%Y-%m-%d %H:%M}:0{t.month}").replace("7 09:00:01", "7 08:59:57"),
    "numbered rows out of order": "Hour,Last Süd\n" + "".join(sorted(f"{n},{v}\n" for n, v in enumerate(WANTED))),
    "bare times": "time,Last Süd\n" + "".join(f"{n}:00,{v}\n" for n, v in enumerate(WANTED)),
    "a bare column": "Last Süd\n" + "\n".join(map(german, WANTED)),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_file_reads_like_the_clean_one(read_text, form):
    assert read_text(FORMS[form]) == WANTED


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (text("{end:%Y-%m-%d %H:%M}"), {**COLUMN, "stamp": "end"}),
        (text("{utc:%Y-%m-%d %H:%M}"), {**COLUMN, "timezone": "UTC"}),
        (text("{utc:%Y-%m-%d %H:%M},{t:%Y-%m-%d %H:%M}", header="a,b,Last Süd"), {**COLUMN, "time_column": "b"}),
        (text(number=lambda v: 4 * v), {**COLUMN, "scale": 0.25}),
        (CLEAN.replace("2025-", "2019-"), {**COLUMN, "date": "2019-01-27"}),
        (CLEAN.replace("Last Süd", "Нагрузка").encode("cp1251"), {"column": "Нагрузка"}),
        (CLEAN, {}),
        (",0\n" + "".join(f"{n},{v}\n" for n, v in enumerate(WANTED)), {"column": "0"}),
        (CLEAN.partition("\n")[2], {"column": 2}),
        ("\n".join(map(str, WANTED)), {}),
        ("\n".join(map(german, WANTED)), {"decimal": ","}),
    ],
)
def test_keys_settle_what_a_file_leaves_open(read_text, content, keys):
    assert read_text(content, keys) == WANTED


THOUSANDS = text(number=lambda v: f"{v / 1000 + 1:.3f}", separator=";")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CLEAN.replace("2025-01-27 09:00,1312.75\n", ""), ["line 35", "gap", "09:00 to 2025-01-27 10:00"]),
        (CLEAN.replace("1312.75", ""), ["line 35", "no value"]),
        (CLEAN.replace("1312.75", "#N/A"), ["line 35", "'#N/A'"]),
        (CLEAN.replace("1312.75", "NaN"), ["line 35", "'NaN'"]),
        (CLEAN.replace("1312.75", "1e999"), ["slot 10", "finite"]),
        (CLEAN.replace("1312.75", "1312,75"), ["line 35", "more cells"]),
        (CLEAN.replace("1312.75", '"1312,75"'), ["line 35", "another decimal mark"]),
        (CLEAN + "2025-01-27 09:00,1312.75\n", ["line 74", "duplicate of line 35"]),
        (CLEAN + "2025-01-27 09:20,1\n", ["line 74", "overlaps line 35"]),
        (THOUSANDS, ["line 26", "2.200 is ambiguous", "decimal ="]),
        (
            re.sub("27/.*\n", "", text("{t:%d/%m/%Y %H:%M}")).replace("\n2", "\n0"),
            ["line 2", "06/01/2025 is ambiguous", "date_order"],
        ),
        ("\n".join(CLEAN.splitlines()[:1] + CLEAN.splitlines()[26:]), ["line 2", 'stamp = "end"']),
        (text(header="Interval end,Last Süd"), ['stamp = "end"']),
        (text(header="EndTime,Last Süd"), ['stamp = "end"']),
        (text("{t:%Y-%m-%d} {number}:00"), ["line 25", 'stamp = "end"']),
        (text(header="TimeUTC,Last Süd"), ['timezone = "UTC"']),
        (text(header="Time (UTC+2),Last Süd"), ['timezone = "Etc/GMT-2"']),
        (text(header="MTU (GMT/BST),Last Süd"), ["another time zone"]),
        (text("{utc:%Y-%m-%d %H:%M},{t:%Y-%m-%d %H:%M}", header="HourUTC,HourDK,Last Süd"), ["time_column"]),
        (text("{t:%Y-%m-%d},{number}", header="Date,Nr,Last Süd"), ['time_column = ["Date", "Hour"]']),
        ("Hour,Last Süd\n" + "".join(f"{min(n, 22)},5\n" for n in range(24)), ["line 25", "duplicate of line 24"]),
        (text("{t:%Y-%m-%d %H:%M},{t:%Y-%m-%d %H}:07", header="a,b,Last Süd"), ["time_column"]),
        (text("{t:%Y-%m-%d %H:%M} XYZ"), ["line 2", "not a time"]),
        (CLEAN.replace("2025-", "2024-"), ["no rows for 2025-01-27", "from 2024-01-26 to 2024-01-28"]),
        (CLEAN.replace("Last Süd", "Lasten Süd"), ['Did you mean "Lasten Süd"']),
        (text("{t:%Y-%m-%d %H:%M},1", header="time,Last Süd,Last Süd"), ["2 columns", "column = 2"]),
        ("Last Süd\n" + "5\n" * 48, ["48 rows", "row_minutes = 30"]),
        ("", ["no rows"]),
        (b"%PDF-1.7\x00\x01" + bytes(range(256)), ["not a text file"]),
        (b"PK\x03\x04 cut short", ["not a readable workbook"]),
    ],
)
def test_a_fault_or_a_doubt_names_the_file_the_line_and_the_key(read_text, content, words):
    with pytest.raises(InputError) as raised:
        read_text(content)
    assert all(word in str(raised.value) for word in ["f.csv", *words]), raised.value


def test_the_keys_named_by_those_errors_work(read_text):
    assert read_text(THOUSANDS, {**COLUMN, "decimal": ","})[0] == 2200
    assert read_text(THOUSANDS, {**COLUMN, "decimal": "."})[0] == 2.2
    early = text("{t:%d/%m/%Y %H:%M}").replace("\n2", "\n0")
    assert read_text(early, {**COLUMN, "date_order": "day-first"}, date="2025-01-07") == WANTED
    assert read_text(early, {**COLUMN, "date_order": "month-first"}, date="2025-07-01") == WANTED
    assert read_text("Last Süd\n" + "5\n7\n" * 24, {**COLUMN, "row_minutes": 30}) == [6] * 24
    with pytest.raises(InputError, match="Choose the day"):
        read_text(CLEAN, slots=24)


@pytest.mark.parametrize(("date", "hours"), [("2025-03-30", 23), ("2025-10-26", 25)])
@pytest.mark.parametrize("style", ["start", "true end", "start plus a step", "interval", "offset"])
def test_days_on_which_the_clocks_change(read_text, date, hours, style):
    midnight, step = dt.datetime.fromisoformat(date).replace(tzinfo=BERLIN).astimezone(dt.UTC), HOUR / 4
    rows = []
    for n in range(-96, 200):
        start, end = ((midnight + step * k).astimezone(BERLIN) for k in (n, n + 1))
        stamps = {"start": [start], "true end": [end], "start plus a step": [start + step], "interval": [start, end]}
        stamp = start.isoformat() if style == "offset" else ";".join(f"{t:%d.%m.%Y %H:%M}" for t in stamps[style])
        rows.append(f"{stamp};{n},5;")
    header = "von;bis;kWh" if style == "interval" else "Zeit;kWh"
    keys = {
        "column": "kWh",
        "quantity": "energy",
        "stamp": "end" if style in ("true end", "start plus a step") else "start",
    }
    found = read_text("\n".join([header, *rows]), keys, date=date, timezone="Europe/Berlin")
    assert found == [16 * hour + 8 for hour in range(hours)]


@pytest.mark.parametrize(
    ("date", "numbers"),
    [
        ("2025-03-30", range(1, 24)),
        ("2025-03-30", [1, 2, *range(4, 25)]),
        ("2025-10-26", range(1, 26)),
        ("2025-10-26", [1, 2, 3, *range(3, 25)]),
    ],
)
def test_numbered_hours_on_those_days(read_text, date, numbers):
    rows = "".join(f"{date},{number},{place}\n" for place, number in enumerate(numbers))
    assert read_text(f"Date,HE,Last Süd\n{rows}", date=date, timezone="Europe/Berlin") == list(range(len(numbers)))


def test_the_skipped_hour_may_be_an_empty_row_but_not_a_value(read_text):
    spring = {"date": "2025-03-30", "timezone": "Europe/Berlin"}
    content = CLEAN.replace("2025-01-27", "2025-03-30")
    assert read_text(content.replace("1225.25", ""), **spring) == WANTED[:2] + WANTED[3:]
    with pytest.raises(InputError, match="line 28: 2025-03-30 02:00 does not exist"):
        read_text(content, **spring)
    with pytest.raises(InputError, match="clocks do not line up"):
        read_text(CLEAN, {**COLUMN, "date": "2025-01-27"}, **spring)


@pytest.mark.parametrize("minutes", [5, 15, 40, 90, 1440])
def test_resampling_conserves_energy(read_text, minutes):
    found = read_text(CLEAN, **DAY, slot_minutes=minutes)
    assert sum(found) * minutes / 60 == pytest.approx(sum(WANTED), rel=1e-14)
    assert found[0] == pytest.approx(sum(WANTED[minute // 60] for minute in range(minutes)) / minutes)


def test_workbooks(tmp_path):
    path, drift = tmp_path / "f.xlsx", dt.timedelta(milliseconds=3)
    rows = list(zip(TIMES, [value / 100 + 0.0005 for value in range(100, 172)], strict=True))
    wanted = pytest.approx([value for _, value in rows[24:48]], rel=1e-15)
    assert (
        read(save(path, [["Meter 7"], [], ["time", "Last Süd"], *([t - drift, v] for t, v in rows)]), COLUMN, **DAY)
        == wanted
    )
    assert (
        read(save(path, [["day", "at", "Last Süd"], *([t.date(), t.time(), v] for t, v in rows)]), COLUMN, **DAY)
        == wanted
    )
    assert read(save(path, [["Last Süd"], [1.234]]), COLUMN, slots=1) == [1.234]

    workbook = openpyxl.load_workbook(path)
    workbook.create_sheet("other").append(["notes"])
    workbook.save(path)
    with pytest.raises(InputError, match='sheet = "data"'):
        read(path, COLUMN, slots=1)
    assert read(path, {**COLUMN, "sheet": "data"}, slots=1) == [1.234]


def test_a_year_of_quarter_hours_in_100_columns_reads_and_more_than_the_limit_does_not(read_text, tmp_path):
    start, filler = dt.datetime(2025, 1, 1), ";123,45" * 99
    rows = (f"{start + n * HOUR / 4:%d.%m.%Y %H:%M}{filler};{n}\n" for n in range(365 * 96))
    content = "time" + ";m" * 99 + ";Last Süd\n" + "".join(rows)
    assert read_text(content, date="2025-12-31", slot_minutes=15) == list(range(364 * 96, 365 * 96))
    with pytest.raises(InputError, match="past the limit of 1,100,000 rows"):
        read_text("1\n" * (limits.MAX_ROWS + 1))
    with (tmp_path / "f.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 128 MB"):
        read(tmp_path / "f.csv", COLUMN, **DAY)


def test_a_damaged_file_gives_values_or_a_message(read_text):
    rng, refusals = random.Random(0), 0
    forms = [form if isinstance(form, bytes) else form.encode() for form in FORMS.values()]
    for _ in range(600):
        content, refusals = bytearray(rng.choice(forms)), refusals + 1
        for _ in range(rng.choice([1, 3, 20])):
            at = rng.randrange(len(content))
            content[at : at + rng.choice([0, 1, 9])] = bytes(
                rng.choices(b'0123456789,;.:-/"\n \tTZ\xff', k=rng.randrange(3))
            )
        with contextlib.suppress(InputError):
            assert len(read_text(bytes(content), rng.choice([COLUMN, {}]))) == 24
            refusals -= 1
    assert 100 < refusals < 550
