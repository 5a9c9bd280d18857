"""Keys of sites that are wrong or cannot hold together."""

import pytest

from agentnet.errors import InputError
from tests.support import cases
from tests.support.by_hand import BATTERY, game

CAR = {"name": "car", "capacity": 50, "initial_energy": 9, "charge_max": 8, "trip_energy": 6}
CAR |= {"leaves": "08:00", "returns": "17:00"}
UNIT = {"name": "g", "max": 9}


def battery(**keys):
    return {"battery": [BATTERY | keys]}


def vehicle(**keys):
    return {"vehicle": [{key: value for key, value in (CAR | keys).items() if value is not None}]}


def refusal(document):
    with pytest.raises(InputError) as raised:
        cases.scenario_of(document)
    assert len(raised.value.problems) == 1, raised.value
    return str(raised.value)


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        ({"import_tariff": [3, 1, 1], "export_tariff": 2}, "export_tariff is above import_tariff in slot 2, slot 3"),
        ({"demand_charge": -1}, "demand_charge is -1"),
        ({"peak_resets": "montly"}, 'Did you mean "monthly"'),
        (battery(min_energy=[0, 7, 0], max_energy=6), "min_energy (7) is above max_energy (6) in slot 2"),
        (battery(max_energy=11), "max_energy (11) is outside 0 to capacity (10)"),
        (battery(initial_energy=50), "initial_energy (50) is outside 0 to capacity (10). Give an energy"),
        (battery(final_energy=80), "final_energy (80) is outside min_energy to capacity (0 to 10)"),
        (battery(one_way="maybe"), "one_way is 'maybe'. Write true or false"),
        ({"generator": [UNIT]}, "b is missing"),
        ({"generator": [UNIT | {"cost_points": [[0, 0], [2, 4], [4, 5]]}]}, "slope falls from 2 to 0.5 at the power 2"),
        ({"generator": [UNIT | {"cost_points": [[2, 4], [0, 0]]}]}, "Put them in order"),
        ({"generator": [UNIT | {"cost_points": [0, 0, 2, 4]}]}, "not a list of 2 to 100 pairs"),
        ({"heat_pump": [UNIT | {"cop": [3, 0, 3], "heat_demand": 1}]}, "cop in slot 2 is 0"),
        ({"flexible_load": [UNIT | {"energy": 1, "min": [0, 0, 10]}]}, "min (10) is above max (9) in slot 3"),
        (vehicle(ready_energy=80), 'vehicle "car": it must leave with 80, which is above its capacity (50)'),
        (vehicle(ready_energy=45, max_energy=40), "it must leave with 45, which is above its max_energy (40)"),
        (vehicle(returns="8:00"), "leaves and returns are the same time"),
        (vehicle(leaves="half past"), 'leaves = "half past" is no time of day'),
        (vehicle(returns=None), "returns is missing"),
        (vehicle(initial_energy=None), 'vehicle "car": initial_energy is missing'),
        (vehicle(days=["mon"]), "days needs a date"),
        (vehicle(usage=1), 'unknown key "usage"'),
    ],
)
def test_a_mistake_is_named_once(grid, words):
    message = refusal(game({"demand": 1, **grid}, slots=3))
    assert 'microgrid "m0"' in message
    assert words in message


@pytest.mark.parametrize(
    ("horizon", "words"),
    [
        ({"start": "2025-01-27 18:00", "date": "2025-01-27"}, "has both date and start"),
        ({"start": "18:00"}, "is no date and time"),
        ({"start": "12/03/2025 18:00"}, "or an ambiguous one"),
        ({"start": "2025-01-27 18:00+01:00"}, "Give the horizon its timezone"),
        ({"start": "2025-03-30 02:30", "timezone": "Europe/Berlin"}, "does not exist in Europe/Berlin"),
    ],
)
def test_a_wrong_start(horizon, words):
    assert words in refusal(game({"demand": 1}) | {"horizon": horizon})


@pytest.mark.parametrize("days", [["mom"], ["mon, tue"], ["weekdays"], ["mon-"], [], "mon"])
def test_wrong_days(days):
    document = game({"demand": 1, **vehicle(days=days)}) | {"horizon": {"date": "2025-01-27"}}
    assert 'like days = ["mon-' in refusal(document)


def test_a_wrong_behaviour():
    assert 'Did you mean "cooperative"' in refusal(game({"demand": 1}, behaviour="cooperate"))
