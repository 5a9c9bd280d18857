"""A timetable's runs one after the other, in this process and with no clock."""

import datetime as dt
import json
import random
import tomllib
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from msgspec.structs import replace

from agentnet.deployment.agent_file import Occasion, load_agent_file
from agentnet.deployment.ownership import Ownership
from agentnet.deployment.public_file import load_public_game
from agentnet.errors import InputError
from agentnet.model.network import topologies
from agentnet.model.options import Options
from agentnet.runtime.in_process import run_in_process
from tests.support import cases
from tests.support.judge import judge
from tests.support.owners import joined

ZONE, HOUR = "Europe/Berlin", 3600
PRICES = [0.1, 0.08, 0.07, 0.09, 0.2, 0.3, 0.35, 0.22, 0.12, 0.1, 0.06, 0.05] * 2
BATTERY = {"name": "store", "capacity": 10, "initial_energy": 5, "charge_max": 2, "discharge_max": 2, "final_energy": 5}
LIMITS = {
    "battery": BATTERY,
    "flexible_load": {"name": "pump", "energy": 12, "max": 3},
    "generator": {"name": "gas", "max": 4, "energy_max": 9},
}
COSTS = {"battery": {"a": 0.004}, "flexible_load": {"a": 0.003}, "generator": {"a": 0.01, "b": 0.05}}


def at(text):
    return int(dt.datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(ZONE)).timestamp())


class Home:
    def __init__(self, folder, kinds=tuple(LIMITS), method="newton", own=(), grid=(), **timetable):
        self.folder, self.kinds, self.results = folder, kinds, {kind: [] for kind in kinds}
        public = {
            "method": method,
            "coordinator": {"address": "localhost"},
            "horizon": {"timezone": ZONE},
            "timetable": timetable,
            "market": {"slope": 0.01, "base_price": PRICES},
            "microgrid": [{"name": "home", "agent": [{"name": LIMITS[kind]["name"]} for kind in kinds]}],
        }
        self.public = cases.write(folder, public, "public.toml")
        for kind in kinds:
            devices = {other: [LIMITS[other] | (COSTS[kind] if other == kind else {})] for other in kinds}
            document = {"agent": f"home/{LIMITS[kind]['name']}", "public": "public.toml", **dict(own)}
            cases.write(
                folder,
                document | {"microgrid": [{"name": "home", "demand": 3, **dict(grid), **devices}]},
                f"{kind}.toml",
            )

    def read(self, kind, start):
        return load_agent_file(self.folder / f"{kind}.toml", occasion=Occasion(start, {}, self.results[kind][-3:]))

    def run(self, start):
        public, owners = load_public_game(self.public, start), {k: Ownership(self.read(k, start)) for k in self.kinds}
        seats, roles = public.roster.seats(), [owner.role() for owner in owners.values()]
        assert all(role.cluster_terms == roles[0].cluster_terms for role in roles)
        seats = {name: replace(seat, strategy_sizes=(roles[0].strategy_size,)) for name, seat in seats.items()}
        outcome = run_in_process(
            public.roster, {r.name: r.create_method(seats[r.name], Options(public.method)) for r in roles}
        )
        assert outcome.ending == "converged"
        for kind, owner in owners.items():
            self.results[kind].append(owner.result(None, 0, 0))
        return joined([cases.as_json(results[-1]) for results in self.results.values()])


def timetable_of(folder, **keys):
    return load_public_game(Home(folder, **keys).public).timetable


@pytest.mark.parametrize(
    ("day", "every", "hours"),
    [
        ("2025-06-01", 1440, [24]),
        ("2025-03-30", 1440, [23]),
        ("2025-10-26", 1440, [25]),
        ("2025-10-26", 60, [1] * 25),
        ("2025-03-30", 60, [1] * 23),
        ("2025-10-26", 360, [6, 6, 6, 7]),
        ("2025-03-30", 720, [12, 11]),
    ],
)
def test_runs_fill_each_day_of_the_clock(tmp_path, day, every, hours):
    timetable, starts = timetable_of(tmp_path, every_minutes=every, look_ahead_hours=3), [at(day)]
    for _ in hours:
        starts.append(timetable.next_run(starts[-1]).start)
    assert list(np.diff(starts) / HOUR) == hours
    horizons = [load_public_game(tmp_path / "public.toml", start).setting.horizon for start in starts[:-1]]
    assert [(horizon.clock(0).timestamp(), horizon.slots - 3) for horizon in horizons] == list(
        zip(starts, hours, strict=False)
    )


def test_a_day_may_start_at_another_time_and_lists_go_by_its_clock(tmp_path):
    timetable = timetable_of(tmp_path, every_minutes=360, day_starts="05:00", lead_minutes=90, wait_minutes=30)
    assert timetable.next_run(at("2025-06-01 04:59")) == tuple(
        map(at, ["2025-06-01 03:30", "2025-06-01 04:00", "2025-06-01 05:00"])
    )
    setting = load_public_game(tmp_path / "public.toml", at("2025-06-01 11:00")).setting
    assert setting.market.base_price.tolist() == (PRICES * 2)[6:36]
    assert setting.horizon.periods == ((0, 18, 1.0, True), (18, 30, 1.0, False))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"every_minutes": 700}, "must divide a day"),
        ({"every_minutes": 15}, "of slots"),
        ({"every_minutes": "daily"}, "not a number"),
        ({"every_minutes": 60, "lead_minutes": 90}, "at most 60"),
        ({"lead_minutes": 10, "wait_minutes": 10}, "leaves no time"),
        ({"look_ahead_hours": 1e9}, "more than 10,000 slots"),
        ({"absent": "leave out"}, 'Did you mean "leave-out"'),
        ({"lookahead": 4}, "unknown key"),
    ],
)
def test_a_wrong_timetable_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        timetable_of(tmp_path, **keys)


@pytest.mark.parametrize(
    "method", ["newton", "price-consensus", pytest.param("gradient-tracking", marks=pytest.mark.slow)]
)
def test_a_microgrids_agents_learn_each_others_states(tmp_path, method):
    home = Home(tmp_path, ("generator", "battery"), method, every_minutes=180, look_ahead_hours=21)
    first, second = home.run(at("2025-06-01")), home.run(at("2025-06-01 03:00"))
    before = first["microgrids"]["home"]["devices"]
    stored, burnt = before["store"]["energy"][2], sum(before["gas"]["power"][:3])
    assert stored > 6
    assert second["microgrids"]["home"]["devices"]["store"]["initial_energy"] == stored
    assert sum(second["microgrids"]["home"]["devices"]["gas"]["power"][:21]) == pytest.approx(9 - burnt, abs=1e-3)


def test_a_run_that_starts_from_carried_states_is_right(tmp_path):
    home = Home(tmp_path, look_ahead_hours=0, grid={"demand_charge": 0.2})
    first, second = home.run(at("2025-06-01")), home.run(at("2025-06-02"))
    grid = {"name": "home", "demand": 3, "demand_charge": 0.2, "peak_so_far": first["microgrids"]["home"]["peak"][-1]}
    grid |= {kind: [LIMITS[kind] | COSTS[kind]] for kind in LIMITS}
    document = {"horizon": {"slots": 24}, "market": {"slope": 0.01, "base_price": PRICES}, "microgrid": [grid]}
    assert judge(document, second).is_right


def test_planning_again_and_again_spends_each_days_energy_once(tmp_path):
    home, day = Home(tmp_path, every_minutes=240), at("2025-06-01")
    starts = [start for start in range(day, day + 48 * HOUR, 4 * HOUR) if start != day + 8 * HOUR]  # one is missed
    done = {"pump": [], "gas": []}
    for start, end in pairwise([*starts, day + 48 * HOUR]):
        result = home.run(start)
        for name, powers in done.items():
            powers += result["microgrids"]["home"]["devices"][name]["power"][: (end - start) // HOUR]
    assert np.reshape(done["pump"], (2, 24)).sum(axis=1) == pytest.approx([-12, -12], abs=1e-4)
    assert np.reshape(done["gas"], (2, 24)).sum(axis=1) == pytest.approx([9, 9], abs=1e-4)


def test_a_first_run_late_in_the_day_draws_what_still_fits(tmp_path):
    result = Home(tmp_path, every_minutes=60).run(at("2025-06-01 22:00"))
    assert result["microgrids"]["home"]["devices"]["pump"]["power"][:2] == pytest.approx([-3, -3], abs=1e-4)


@pytest.fixture
def metered(tmp_path):
    home = Home(tmp_path, ("battery",), own={"measured": "state.json"}, every_minutes=60)
    home.plan = home.run(at("2025-06-01 01:00"))["microgrids"]["home"]["devices"]["store"]["energy"]

    def start_from(**state):
        (tmp_path / "state.json").write_text(json.dumps(state), encoding="utf-8-sig")
        return home.read("battery", at("2025-06-01 02:00")).part.device.initial_energy

    return home, start_from


def test_a_measurement_is_brought_forward_by_the_schedule_in_force(metered):
    home, start_from = metered
    assert (charged := home.plan[0] - 5) > 0.5
    assert start_from(energy=3, time="2025-06-01 01:45") == pytest.approx(3 + charged / 4)
    assert start_from(energy=3, time="2025-05-31T23:45:00Z") == pytest.approx(3 + charged / 4)
    assert start_from(energy=9.9, time="2025-06-01 01:00") == 10


def test_an_old_measurement_is_passed_over_and_a_wrong_one_refused(metered, caplog):
    home, start_from = metered
    assert start_from(energy=3, time="2025-05-31 23:00") == home.plan[0]
    assert "too long ago" in caplog.text
    for state, message in [
        ({"energy": 80}, "not a percentage"),
        ({"energy": "unavailable"}, "not a number"),
        ({"soc": 3}, "unknown key"),
        ({"energy": 3, "time": "2025-06-01 03:45"}, "still to come"),
    ]:
        with pytest.raises(InputError, match=f"state.json.*{message}"):
            start_from(**{"time": "2025-06-01 01:45"} | state)


@pytest.mark.parametrize("topology", topologies.TOPOLOGIES)
def test_a_graph_stays_connected_whoever_is_left_out(topology):
    rng = random.Random(0)
    for _ in range(50):
        graph = topologies.named(topology, size := rng.randint(2, 20))
        rest = graph.among(kept := sorted(rng.sample(range(size), rng.randint(1, size))))
        assert len(rest.parts()) == 1
        assert {(kept[a], kept[b]) for a, b in rest.edges} >= {e for e in graph.edges if set(e) <= set(kept)}


def test_a_measurement_that_no_result_has_taken_in_outlasts_failed_runs(metered):
    home, _ = metered
    (home.folder / "state.json").write_text('{"energy": -0.01, "time": "2025-06-01 01:00"}')
    found = home.read("battery", at("2025-06-01 04:00")).part.device.initial_energy
    assert found == pytest.approx(-0.01 + home.plan[2] - 5)


@pytest.mark.parametrize(
    ("kind", "changed", "state", "first_powers"),
    [
        ("generator", {"max": 0}, None, [0, 0]),
        ("generator", {"max": [4, 4] + [0] * 22}, None, [1, 0]),
        ("generator", {}, {"power": 4, "energy_so_far": 89}, [3, 2, 1, 0, 0]),
        ("battery", {"capacity": 1, "initial_energy": 1, "final_energy": 1}, None, []),
    ],
)
def test_limits_that_change_under_a_carried_state_lock_no_one_out(
    tmp_path, monkeypatch, kind, changed, state, first_powers
):
    monkeypatch.setitem(LIMITS, "generator", {"name": "gas", "max": 4, "ramp_up": 1, "ramp_down": 1, "energy_max": 90})
    home = Home(tmp_path, (kind,), own={"measured": "state.json"}, every_minutes=60)
    home.run(at("2025-06-01"))
    document = tomllib.loads((tmp_path / f"{kind}.toml").read_text())
    document["microgrid"][0][kind][0] |= changed
    cases.write(tmp_path, document, f"{kind}.toml")
    if state:
        (tmp_path / "state.json").write_text(json.dumps(state | {"time": "2025-06-01 01:00"}))
    (device,) = home.run(at("2025-06-01 01:00"))["microgrids"]["home"]["devices"].values()
    assert device["power"][: len(first_powers)] == pytest.approx(first_powers, abs=1e-4)
    assert device.get("initial_energy", 1) == 1


def test_an_outdated_timetable_is_not_blamed_on_the_prices(tmp_path):
    home = Home(tmp_path)
    cases.write(
        tmp_path, tomllib.loads(home.public.read_text()) | {"market": {"base_price": {"file": "x.csv"}}}, "public.toml"
    )
    with pytest.raises(InputError, match="new copy of the public file"):
        load_public_game(home.public, at("2025-06-01"), {"base_price": np.ones(72)})
