"""What one result hands on to the next horizon."""

import json

import numpy as np
import pytest

from agentnet.errors import InputError
from agentnet.files.documents import problem_document
from tests.support import cases, solvers

STORED = cases.ROOT / "tests/cases/stored"
# It is paid to fill, so it gains 1 an hour.
FILLING = {"name": "store", "capacity": 99, "initial_energy": 2, "charge_max": 1, "discharge_max": 0, "final_value": 9}


def site(horizon, price=1, **keys):
    return {"horizon": horizon, "market": {"base_price": price}, "microgrid": [{"name": "m", "demand": 5, **keys}]}


@pytest.fixture
def after(tmp_path):
    """The second scenario, starting from the first one's result."""

    def following(first, second, **options):
        (tmp_path / "result.json").write_text(json.dumps(solvers.newton(first, **options)))
        return second | {"previous_result": str(tmp_path)}

    return following


def as_read(document):
    return problem_document(cases.scenario_of(document))["microgrid"][0]


MONDAY = {"date": "2025-01-27"}


@pytest.mark.parametrize(
    ("first", "second", "hours", "note"),
    [
        (MONDAY | {"slots": 48}, {"date": "2025-01-28"}, 24, ""),
        (MONDAY, {"start": "2025-01-27 06:30"}, 6.5, ""),
        (MONDAY, {"start": "2025-01-27 00:15"}, 0.25, ""),
        (MONDAY | {"slots": 8, "slot_minutes": 15}, {"start": "2025-01-27 01:00"}, 1, ""),
        (MONDAY, MONDAY, 0, ""),
        (MONDAY, {"date": "2025-01-30"}, 24, "Note: the previous result ends 48 hours before this horizon starts."),
        ({"slots": 30}, MONDAY, 30, ""),
        (MONDAY | {"slots": 30}, {"slots": 2}, 30, ""),
        ({"date": "2025-03-30", "timezone": "Europe/Berlin", "slots": 30}, {"date": "2025-03-31"}, 23, ""),
        (MONDAY | {"timezone": "UTC"}, {"start": "2025-01-27 06:00", "timezone": "Europe/Berlin"}, 5, ""),
    ],
)
def test_the_energy_is_that_at_the_new_start(after, first, second, hours, note, caplog):
    document = after(site(first, battery=[FILLING]), site(second, battery=[FILLING | {"initial_energy": 77}]))
    assert as_read(document)["battery"][0]["initial_energy"] == pytest.approx(2 + hours)
    assert caplog.messages == [note] * bool(note)


@pytest.mark.parametrize("solver", solvers.BOTH)
@pytest.mark.parametrize("minutes", [60, 15])
def test_a_ramp_holds_across_midnight(after, solver, minutes):
    unit, length = [{"name": "g", "b": 2, "max": 100, "ramp_up": 10}], {"slots": 2, "slot_minutes": minutes}
    first = site({"start": "2025-01-27 22:00", "slots": 2}, 1, generator=unit)
    result = solver(after(first, site({"date": "2025-01-28", **length}, 3, generator=unit)))
    assert result["microgrids"]["m"]["devices"]["g"]["power"] == pytest.approx(np.array([10, 20]) * minutes / 60)


@pytest.mark.parametrize(
    ("start", "keys", "peak"),
    [
        ("2025-01-31 23:00", {}, 7),
        ("2025-01-31 23:00", {"peak_resets": "monthly"}, 7),
        ("2025-02-01 00:00", {}, 9),
        ("2025-02-01 00:00", {"peak_resets": "monthly"}, 0),
        ("2025-02-01 02:00", {"peak_resets": "monthly"}, 4),
        ("2025-02-01 02:00", {"peak_resets": "monthly", "demand_charge_weight": [1] * 22 + [0, 0.5]}, 1.5),
        ("2025-01-31 22:00", {"peak_so_far": 1}, 1),
    ],
)
def test_the_peak_is_carried_as_far_as_it_has_been_reached(after, start, keys, peak):
    first = site({"start": "2025-01-31 22:00", "slots": 5}, demand=[7, 9, 4, 3, 11], demand_charge=2)
    assert as_read(after(first, site({"start": start}, demand_charge=2, **keys))).get(
        "peak_so_far", 0
    ) == pytest.approx(peak)


@pytest.mark.parametrize("solver", solvers.BOTH)
@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(("resets", "paid"), [("never", 2), ("monthly", 10)])
def test_a_new_month_pays_for_its_whole_peak(after, solver, minutes, resets, paid):
    first = site(
        {"start": "2025-01-31 23:00", "slots": 60 // minutes, "slot_minutes": minutes}, demand=4, demand_charge=2
    )
    second = site({"date": "2025-02-01", "slots": 2, "slot_minutes": minutes}, demand_charge=2, peak_resets=resets)
    assert solver(after(first, second))["microgrids"]["m"]["costs"]["demand_charge"] == pytest.approx(paid)


def test_what_it_lacks_is_named(after, caplog):
    second = site({"slots": 2}, battery=[FILLING | {"name": "cellar"}], demand_charge=1, peak_so_far=3)
    grid = as_read(after(site({"slots": 2}, battery=[FILLING]), second))
    assert (grid["battery"][0]["initial_energy"], grid["peak_so_far"]) == (2, 3)
    assert 'has no battery "m/cellar", which starts from the scenario\'s own initial_energy' in caplog.text
    assert 'has no peak for "m"' in caplog.text


def test_a_result_from_the_future_or_an_unfinished_one_is_refused(after):
    with pytest.raises(InputError, match="previous_result: it starts at 2025-01-28 00:00, after this horizon does"):
        as_read(after(site({"date": "2025-01-28"}), site(MONDAY)))
    with pytest.raises(InputError, match="previous_result: it did not converge"):
        as_read(after(site(MONDAY, battery=[FILLING]), site(MONDAY), max_rounds=1))


@pytest.mark.parametrize(
    ("start", "slot"), [("2025-10-26 01:00", 0), ("2025-10-27 00:00", 2), ("2025-10-26 00:30", None)]
)
def test_a_result_of_the_first_release(start, slot, caplog):
    path = STORED / "scenario.result.json"
    energy = json.loads(path.read_bytes())["microgrids"]["Nord"]["devices"]["store"]["energy"]
    document = site({"start": start, "slots": 1}, name="Nord", battery=[FILLING]) | {"previous_result": str(path)}
    assert as_read(document)["battery"][0]["initial_energy"] == (2 if slot is None else energy[slot])
    assert ("says nothing of the time before it" in caplog.text) == (slot is None)
