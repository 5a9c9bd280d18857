"""`agentnet roll`, held to the limits by plain arithmetic on the whole span."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.support import cases, rules

ZONE = ZoneInfo("Europe/Berlin")
NIGHT_TARIFF = [0.12] * 6 + [0.3] * 18
STORE = {"charge_max": 3, "discharge_max": 3, "capacity": 10, "initial_energy": 2, "min_energy": 1, "retention": 0.999}


def write_data(folder, first, days, minutes=60):
    """Seeded series in UTC, with each row's local time."""
    begins = dt.datetime.combine(first, dt.time(), ZONE).astimezone(dt.UTC)
    ends = dt.datetime.combine(first + dt.timedelta(days=days), dt.time(), ZONE).astimezone(dt.UTC)
    stamps = [
        begins + dt.timedelta(minutes=n * minutes) for n in range((ends - begins) // dt.timedelta(minutes=minutes))
    ]
    clocks, rng = [stamp.astimezone(ZONE) for stamp in stamps], np.random.default_rng(1)
    hour = np.array([clock.hour for clock in clocks])
    data = {
        "price": rng.uniform(0.02, 0.3, len(hour)),
        "load": rng.uniform(1, 3, len(hour)) + np.arange(len(hour)) / len(hour),
        "sun": np.maximum(0, 5 - np.abs(hour - 12)) * rng.uniform(0, 1, len(hour)),
    }
    data = {name: values.round(4) for name, values in data.items()}
    rows = [",".join([stamp.isoformat(), *map(str, row)]) for stamp, *row in zip(stamps, *data.values(), strict=True)]
    (folder / "data.csv").write_text("\n".join(["time,price,load,sun", *rows]))
    return clocks, {name: values.tolist() for name, values in data.items()}


def site(first, minutes=60):
    def column(name):
        return {"file": "data.csv", "column": name}

    grid = {
        "name": "site",
        "demand": column("load"),
        "import_tariff": np.repeat(NIGHT_TARIFF, 60 // minutes).tolist(),
        "export_tariff": 0.05,
        "demand_charge": 2.0,
        "generator": [{"name": "chp", "b": 0.3, "max": 4, "ramp_up": 0.5, "ramp_down": 0.5, "energy_max": 30}],
        "battery": [{"name": "store", **STORE, "charge_efficiency": 0.95, "b": 0.01}],
        "vehicle": [
            {"name": "car", "capacity": 50, "initial_energy": 30, "charge_max": 7, "trip_energy": 12}
            | {"ready_energy": 40, "leaves": "07:00", "returns": "17:00"}
        ],
        "renewable": [{"name": "pv", "available": column("sun")}],
        "flexible_load": [{"name": "pump", "energy": 6, "max": 2}],
    }
    horizon = {"date": str(first), "timezone": ZONE.key, "slot_minutes": minutes}
    return {"horizon": horizon, "market": {"base_price": column("price"), "slope": 0.001}, "microgrid": [grid]}


def assert_keeps_every_limit(document, result, clocks, data):
    """The span as one long scenario, with the vehicle written out as a battery, and the budgets day by day."""
    (grid,), hours = document["microgrid"], document["horizon"]["slot_minutes"] / 60
    own, hour = result["microgrids"]["site"], np.array([clock.hour for clock in clocks])
    away = (hour >= 7) & (hour < 17)
    car = {"name": "car", "capacity": 50, "initial_energy": 30, "discharge_max": 0, "final_tolerance": 50}
    car |= {"charge_max": 7 * ~away, "usage": 1.2 * away, "min_energy": 40 * (~away & np.roll(away, -1))}
    whole = {key: value for key, value in grid.items() if key != "vehicle"} | {
        "demand": data["load"],
        "import_tariff": np.take(NIGHT_TARIFF, hour),
        "generator": [grid["generator"][0] | {"energy_max": np.inf}],
        "battery": [grid["battery"][0] | {"final_tolerance": 10}, car],
        "renewable": [{"name": "pv", "available": np.array(data["sun"])}],
        "flexible_load": [{"name": "pump", "max": 2, "energy": 6 * len({clock.date() for clock in clocks})}],
    }
    span = {"horizon": {"slots": len(clocks), "slot_minutes": 60 * hours}, "microgrid": [whole]}
    assert result["horizon"]["slots"] == len(clocks)
    assert max(*rules.violations(span, result), rules.misreport(span, result)) < 1e-5
    day = np.array([clock.toordinal() - clocks[0].toordinal() for clock in clocks])
    assert hours * np.bincount(day, own["devices"]["pump"]["power"]) == pytest.approx(-6, abs=1e-5)
    assert hours * np.bincount(day, own["devices"]["chp"]["power"]).max() <= 30 + 1e-5
    price = np.add(data["price"], 0.001 * np.array(own["import"]))
    assert result["price"] == pytest.approx(price)
    assert own["cost"] == pytest.approx(rules.cost(whole, own, price, hours))
    assert own["costs"]["demand_charge"] == pytest.approx(2 * max(own["import"]))


@pytest.mark.parametrize(
    ("first", "days", "minutes", "options"),
    [
        (dt.date(2025, 3, 15), 30, 60, []),
        (dt.date(2025, 10, 25), 3, 15, ["--look-ahead", 10, "--method", "newton", "--in-process"]),
        pytest.param(dt.date(2025, 10, 26), 2, 60, ["--look-ahead", 0, "--method", "newton"], marks=pytest.mark.slow),
    ],
)
def test_every_limit_holds_across_every_midnight_and_a_change_of_the_clocks(shell, first, days, minutes, options):
    clocks, data = write_data(shell.folder, first, days, minutes)
    document = site(first - dt.timedelta(days=9), minutes)
    shell.run("roll", cases.write(shell.folder, document), "--from", first, "--days", days, "--out", "out", *options)
    assert len(clocks) != days * 24 * 60 / minutes
    assert_keeps_every_limit(document, shell.result(), clocks, data)
    assert clocks[-1].isoformat() in (shell.folder / "out/schedule.csv").read_text()


def two_days(**grid):
    battery = {"name": "b", "charge_max": 1, "discharge_max": 1, "capacity": 1, "initial_energy": 0}
    horizon = {"date": "2025-01-06", "slot_minutes": 720}
    microgrid = {"name": "m", "demand": 1, "battery": [battery], **grid}
    return {"horizon": horizon, "market": {"base_price": [2, 1, 9, 8]}, "microgrid": [microgrid]}


@pytest.mark.parametrize(("look_ahead", "cost"), [(0, 240), (12, 232)])
def test_a_look_ahead_stores_energy_for_a_dear_morning(shell, look_ahead, cost):
    # Demand costs 12 · 20. With the look-ahead, one unit is bought at 1 and used at 9.
    document = two_days()
    document["microgrid"][0]["battery"][0]["final_energy"] = 0
    shell.run("roll", cases.write(shell.folder, document), "--days", 2, "--look-ahead", look_ahead, "--out", "out")
    assert shell.result()["microgrids"]["m"]["cost"] == pytest.approx(cost)


def test_a_day_that_is_infeasible_is_named_and_the_days_before_are_kept(shell):
    path = cases.write(shell.folder, two_days(demand=[1, 1, 9, 1], import_max=2))
    errors = shell.run("roll", path, "--days", 2, "--look-ahead", 0, "--out", "out", status=2).stderr
    assert "day 2 (2025-01-07, with its look-ahead)" in errors
    assert "The 1 day(s) before that are in out" in errors
    assert shell.result()["horizon"]["slots"] == 2


def test_what_cannot_be_rolled_is_refused(shell):
    assert "--from" in shell.run("roll", "small", "--days", 2, status=2).stderr
    assert "whole span's 6" in shell.run("roll", cases.write(shell.folder, two_days()), "--days", 3, status=2).stderr
    assert "at most" in shell.run("roll", "scenario.toml", "--days", 2, "--look-ahead", 1e9, status=2).stderr
    write_data(shell.folder, dt.date(2025, 1, 1), 2)
    path = cases.write(shell.folder, site(dt.date(2025, 1, 1)))
    assert "no row is for 2025-01-03 00:00" in shell.run("roll", path, "--days", 3, status=2).stderr
