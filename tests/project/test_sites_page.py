"""docs/sites.md, followed word for word."""

import json
import shlex
import tomllib

import numpy as np
import pytest

import agentnet
from tests.support import cases, docs
from tests.support.judge import judge

PAGE = "sites.md"


def test_the_walk_through_a_home(shell):
    *_, checked, ran = (shell.run(*shlex.split(line)[1:]) for line in docs.blocks(PAGE, "sh")[0].splitlines())
    home, page = shell.result("wednesday")["microgrids"]["home"], docs.page(PAGE)
    for figure in ("16.55", "37.76"):
        assert figure in checked.stdout
        assert f"{figure} kWh" in page
    assert f"{home['cost']:.2f}" in ran.stdout
    costs = [home["cost"], *(abs(home["costs"][part]) for part in ("import_tariff", "export_tariff", "devices"))]
    assert all(f"{cost:.2f} EUR" in page for cost in costs)
    car = home["devices"]["car"]
    assert np.flatnonzero(np.abs(car["power"]) > 1).tolist() == [2, 3]
    assert car["energy"][6] == pytest.approx(25 + 15)
    assert all(
        title in (shell.folder / "wednesday/report.html").read_text() for title in ("Costs by part", "Each device")
    )


def study(number):
    tables = tomllib.loads(docs.blocks(PAGE, "toml")[number])
    scenario = agentnet.Scenario(tables, folder=cases.ROOT / "agentnet/files/starter")
    return json.loads(json.dumps(scenario.to_dict())), cases.as_json(agentnet.run(scenario, in_process=True))


def test_the_homes_share_their_transformer_and_the_car_is_ready():
    _, result = study(0)
    grids = result["microgrids"]
    assert result["status"] == "converged"
    assert np.sum([grid["import"] for grid in grids.values()], axis=0).max() == pytest.approx(9)
    assert grids["number 1"]["devices"]["car"]["energy"][int(19.5 * 4) - 1] == pytest.approx(45)
    assert grids["number 1"]["costs"]["export_tariff"] < 0


def test_the_sites_shave_their_peaks():
    document, result = study(1)
    assert judge(document, result).is_right
    assert [grid["peak"][-1] for grid in result["microgrids"].values()] == pytest.approx([250, 90])


def test_the_village_burns_all_its_fuel_and_is_still_short():
    document, result = study(2)
    village = result["microgrids"]["village"]
    assert judge(document, result).is_right
    assert sum(village["devices"]["diesel"]["power"]) == pytest.approx(60)
    assert sum(village["unserved"]) > 1


def test_the_readmes_farm_is_scheduled_rightly():
    farm = agentnet.load(cases.ROOT / "examples/farm/farm.toml")
    result = cases.as_json(agentnet.run(farm, in_process=True))
    trial = judge(json.loads(json.dumps(farm.to_dict())), result)
    assert (trial.converged, trial.is_right) == (True, True)
