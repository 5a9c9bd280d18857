"""The gate, given answers that a method claims to be equilibria and that are not."""

import sys

import numpy as np
import pytest

from agentnet import study
from agentnet.methods.central import potential
from agentnet.methods.settlement.device import Answer
from agentnet.methods.settlement.evidence import TIE, Scales, examine
from agentnet.model.options import Options
from agentnet.model.polyhedron import Polyhedron
from agentnet.model.programme import Programme
from agentnet.views.wording import verdict
from tests.support import cases

ISLAND = {"import_max": 0, "export_max": 0}


def claimed(monkeypatch, document, changes):
    """The central solve's result, after its decisions have been moved by `changes`."""
    honest = potential.Potential.answer

    def spoiled(self, name):
        decisions, *rest = honest(self, name)
        change = np.array(changes.get(name, []), float)
        return Answer(decisions + np.pad(change, (0, len(decisions) - len(change))), *rest)

    monkeypatch.setattr(potential.Potential, "answer", spoiled)
    return study.solve(cases.scenario_of(document), Options("potential"))


def home_beside_plant(*costs):
    units = [{"name": f"g{n}", "a": 0, "b": b, "max": 2} for n, b in enumerate(costs)]
    plant = {"name": "plant", "demand": 1e6, "generator": [{"name": "g", "a": 1e-7, "b": 0.1, "max": 2e6}], **ISLAND}
    return {"horizon": {"slots": 1}, "microgrid": [plant, {"name": "home", "demand": 3, "generator": units, **ISLAND}]}


@pytest.mark.parametrize(
    ("costs", "changes", "words"),
    [
        ((1, 2), {"home/g1": [1e-3]}, "supply and demand differ by 3.3e-04"),
        ((1, 2), {"home/g0": [-1e-3], "home/g1": [1e-3]}, "may still gain"),
        ((1, 1 + 1e-10), {"home/g0": [-0.5], "home/g1": [0.5]}, "a cheaper answer may lie"),
        ((1, 2), {"home/g1": [-1e-3], "home": [1e-3]}, "breaks a limit by 3.3e-04"),
    ],
)
def test_a_home_is_judged_at_its_own_scale(monkeypatch, costs, changes, words):
    result = claimed(monkeypatch, home_beside_plant(*costs), changes)
    assert (result.status, result.converged) == ("inaccurate", False)
    assert result.reason.startswith('In "home"')
    assert words in result.reason
    assert result.reason in verdict(result)


def test_another_point_of_a_tie_passes(monkeypatch):
    assert claimed(monkeypatch, home_beside_plant(1, 1), {"home/g0": [-0.25], "home/g1": [0.25]}).converged


@pytest.mark.parametrize("slots", [1, 24, 672])
@pytest.mark.parametrize(("ties", "passes"), [(0.9, True), (1.1, False)])
def test_costs_count_as_equal_within_a_tie_however_many_the_slots(slots, ties, passes):
    idle, scales = np.zeros(slots), Scales(power=1.0, price=1.0, tolerance=1e-5)
    free_unit = Programme(Polyhedron.box(idle, idle + 10), curvature=idle, linear=idle)
    evidence = examine(free_unit, idle, idle + ties * TIE, np.empty(0), scales)
    assert (evidence.squared_distance <= scales.tolerance**2) == passes


def sunny_island(**battery):
    store = {"name": "b", "a": 0, "b": 0, "charge_max": 10, "discharge_max": 10, "capacity": 4, "initial_energy": 4}
    grid = {"name": "m", "demand": 1, "battery": [store | battery], "renewable": [{"name": "pv", "available": 9}]}
    return {"horizon": {"slots": 1}, "microgrid": [grid | ISLAND]}


def test_burning_what_could_be_curtailed_for_nothing_fails(monkeypatch):
    result = claimed(monkeypatch, sunny_island(charge_efficiency=0.5), {"m/b": [1, 2], "m/pv": [1]})
    assert "a battery burns 1.0e+00" in result.reason


def test_an_overfilled_battery_fails(monkeypatch):
    assert "breaks a limit" in claimed(monkeypatch, sunny_island(), {"m/b": [0, 1], "m/pv": [1]}).reason


def test_a_shared_limit_is_a_limit(monkeypatch):
    grid = {"name": "m", "demand": 50, "generator": [{"name": "g", "a": 0.5, "b": 10, "max": 100}]}
    document = {"horizon": {"slots": 1}, "market": {"base_price": 20, "total_import_max": 30}, "microgrid": [grid]}
    assert "breaks a limit" in claimed(monkeypatch, document, {"m": [1], "m/g": [-1]}).reason


def test_what_fails_the_gate_is_exit_3_with_a_reason_and_a_remedy(shell):
    script = (
        "from agentnet.methods.central import potential as p; answer = p.Potential.answer;"
        "p.Potential.answer = lambda *a: answer(*a)._replace(decisions=0.99 * answer(*a).decisions);"
        "import agentnet.__main__"
    )
    printed = shell.spawn(sys.executable, "-c", script, "solve", "small", "--out", "out").finish(3).stdout
    assert shell.result()["status"] == "inaccurate"
    assert f"Not converged: the answer failed its last check. {shell.result()['reason']} Leave out" in printed


def test_a_reference_that_has_not_converged_is_not_used(monkeypatch, caplog):
    scenario = cases.scenario_of(cases.case("wood-wollenberg"))
    assert not claimed(monkeypatch, cases.case("wood-wollenberg"), {"system": [1]}).converged
    result = study.run_here(scenario, Options("price-consensus", record_path=True), lambda snapshot: None)
    assert result.converged
    assert {row.reference_error for row in result.convergence} == {None}
    assert "central solve did not converge" in caplog.text


def test_more_rounds_are_advised_only_where_they_would_help():
    def advice(name, rounds):
        options = Options("price-consensus", max_rounds=rounds)
        return verdict(study.run_here(cases.scenario_of(cases.case(name)), options, lambda snapshot: None))

    assert "Raise --max-rounds" in advice("small", 40)
    assert "stopped improving. Use" in advice("hard-near-ties", 4000)


def test_burning_what_was_bought_for_nothing_fails(monkeypatch):
    document = sunny_island(charge_efficiency=0.5)
    document["microgrid"][0] |= {"import_max": 5, "renewable": []}
    assert "a battery burns" in claimed(monkeypatch, document, {"m/b": [1, 2], "m": [1]}).reason
