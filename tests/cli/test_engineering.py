"""`init`, `check`, and physics worked out by hand."""

import json

import pytest

from tests.support import cases
from tests.support.cases import METHODS
from tests.support.judge import judge


def test_init_writes_a_scenario_that_checks_and_runs(shell):
    shell.run("init")
    described = shell.run("check", "scenario.toml").stdout
    for words in ('profiles.csv, "home", lines 2-25', "16.55", "the vehicle's trips", "export_tariff 0.08", "Feasible"):
        assert words in described
    document = json.loads(shell.run("check", "scenario.toml", "--json").stdout)
    assert document["horizon"]["slots"] == len(document["microgrid"][0]["renewable"][0]["available"]) == 24
    shell.run("run", "scenario.toml", "--out", "out")
    assert judge(document, shell.result()).is_right
    assert cases.solve(document)["microgrids"]["home"]["cost"] == pytest.approx(
        shell.result()["microgrids"]["home"]["cost"]
    )
    assert "2025-03-12T07:00:00+01:00" in (shell.folder / "out/schedule.csv").read_text()

    (shell.folder / "scenario.toml").write_text("mine")
    assert "exists already" in shell.run("init", status=2).stderr
    assert (shell.folder / "scenario.toml").read_text() == "mine"


def test_check_and_run_give_all_the_errors_at_once(shell):
    shell.run("init")
    path = shell.folder / "scenario.toml"
    path.write_text(
        path.read_text()
        .replace('column = "home"', 'column = "hmoe"')
        .replace("import_max", "max_import")
        .replace("= 60\ninitial", "= -1\ninitial")
    )
    errors = shell.run("check", path, status=2).stderr
    assert errors.count("Error: ") == 3
    assert 'Did you mean "home"?' in errors
    assert shell.run("run", path, status=2).stderr == errors


def trading_battery(**keys):
    battery = {"name": "b", "a": 0, "b": 0, "charge_max": 10, "discharge_max": 10, "capacity": 100, "initial_energy": 0}
    grid = {"name": "m", "demand": [5, 20], "battery": [battery | keys]}
    return {"horizon": {"slots": 2, "slot_minutes": 30}, "market": {"base_price": [10, 50]}, "microgrid": [grid]}


@pytest.mark.parametrize("method", [*METHODS, None])
def test_a_round_trip_with_losses(method):
    # Half an hour at 10 stores 4.5. Half an hour keeps √0.64 = 0.8 of it, and 0.75 of that 3.6 is 2.7, or 5.4 in power.
    document = trading_battery(charge_efficiency=0.9, discharge_efficiency=0.75, retention=0.64)
    grid = (cases.play(document, method) if method else cases.solve(document))["microgrids"]["m"]
    assert grid["devices"]["b"]["power"] == pytest.approx([-10, 5.4])
    assert grid["devices"]["b"]["energy"] == pytest.approx([4.5, 0], abs=1e-7)
    assert grid["cost"] == pytest.approx(0.5 * (10 * 15 + 50 * 14.6))


def test_quarter_hours_cost_the_same_as_hours():
    document = cases.case("small")
    for grid in document["microgrid"]:
        for battery in grid["battery"]:
            battery |= {"retention": 1, "charge_efficiency": 0.9}
    hourly, finer = (
        cases.play(each, METHODS[0])["microgrids"] for each in (document, cases.in_shorter_slots(document, 4))
    )
    assert [grid["cost"] for grid in finer.values()] == pytest.approx(
        [grid["cost"] for grid in hourly.values()], rel=1e-7
    )


def test_one_days_final_energy_starts_the_next(shell):
    monday = trading_battery(initial_energy=30, final_tolerance=4)
    shell.run("run", cases.write(shell.folder, monday), "--out", "monday")
    tuesday = cases.write(shell.folder, {"previous_result": "monday", **monday})
    battery = json.loads(shell.run("check", tuesday, "--json").stdout)["microgrid"][0]["battery"][0]
    assert battery["initial_energy"] == pytest.approx(26)
    shell.run("run", tuesday, "--out", "tuesday")
    assert shell.result("tuesday")["microgrids"]["m"]["devices"]["b"]["energy"][-1] == pytest.approx(22)
