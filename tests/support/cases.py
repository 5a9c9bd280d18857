"""Scenarios with known answers, and a judge of results that shares no code with the product."""

import json
import tomllib
from pathlib import Path

import numpy as np
import tomli_w

from agentnet import study
from agentnet.files.result_files import render_files
from agentnet.files.scenario_file import parse_scenario
from agentnet.methods import table
from agentnet.methods.table import ENTRIES
from agentnet.model.options import Options
from tests.support import rules
from tests.support.rules import devices

ROOT = Path(__file__).parent.parent.parent
METHODS = tuple(entry.name for entry in table._AMONG_AGENTS if "microgrid" in entry.code)


def case_path(name):
    bundled = ROOT / "configs" / f"{name}.toml"
    return bundled if bundled.exists() else ROOT / "tests" / "cases" / f"{name}.toml"


def case(name):
    return tomllib.loads(case_path(name).read_text(encoding="utf-8"))


def expected(name):
    return json.loads((ROOT / "tests" / "cases" / f"{name}.expected.json").read_bytes())


def write(folder, document, name="scenario.toml"):
    (folder / name).write_text(tomli_w.dumps(document), encoding="utf-8")
    return folder / name


def in_shorter_slots(document, pieces):
    """The same day, with each slot cut into `pieces`."""

    def cut(value):
        if isinstance(value, dict):
            return {key: entry if key == "cost_points" else cut(entry) for key, entry in value.items()}
        if isinstance(value, list):
            return np.repeat(value, pieces).tolist() if isinstance(value[0], int | float) else list(map(cut, value))
        return value

    slots, minutes = document["horizon"]["slots"], document["horizon"].get("slot_minutes", 60)
    return {**cut(document), "horizon": {"slots": slots * pieces, "slot_minutes": minutes / pieces}}


def scenario_of(document):
    return parse_scenario(document, Path("scenario.toml"))


def as_json(result):
    return json.loads(render_files(result)["result.json"])


def play(document, method, **options):
    return as_json(study.run_here(scenario_of(document), Options(method, **options), lambda snapshot: None))


def solve(document, method="potential", **options):
    return as_json(study.solve(scenario_of(document), Options(method, **options)))


def can_solve(document, method):
    return scenario_of(document).features() <= ENTRIES[method].features


def relative(found, wanted):
    return np.linalg.norm(np.subtract(found, wanted)) / (np.linalg.norm(wanted) or 1)


def strategy_error(result, answer):
    def flat(source):
        grids = [(source["microgrids"][name], grid["devices"]) for name, grid in answer["microgrids"].items()]
        return np.ravel([s for g, names in grids for s in (g["import"], *(g["devices"][n]["power"] for n in names))])

    return relative(flat(result), flat(answer))


def error_where_unique(document, result, answer):
    """Like strategy_error, but only over what all equilibria share: series whose cost is strictly convex."""
    misses, whole = [0.0], []
    for spec in document["microgrid"]:
        found, wanted = (source["microgrids"][spec["name"]] for source in (result, answer))
        series = [(found["import"], wanted["import"], document.get("market", {}).get("slope", 0))]
        for _, device in devices(spec):
            powers = (source["devices"][device["name"]]["power"] for source in (found, wanted))
            series.append((*powers, device.get("a", 0)))
        misses += [np.linalg.norm(np.subtract(one, other)) for one, other, curvature in series if curvature]
        whole += [other for _, other, _ in series]
    return np.linalg.norm(misses) / np.linalg.norm(whole)


def cost_error(result, answer):
    pairs = np.array([(result["microgrids"][name]["cost"], g["cost"]) for name, g in answer["microgrids"].items()])
    return np.abs(pairs[:, 0] - pairs[:, 1]).sum() / (np.abs(pairs[:, 1]).sum() or 1)


def violations(document, result):
    """The worst breach of a device's limit and of a balance, each as a share of its microgrid's peak demand."""
    of_limits, of_balance = rules.violations(document, result)
    return max(of_limits, rules.misreport(document, result)), of_balance


def assert_right(result, document, answer, tolerance=1e-5):
    assert result["status"] == "converged"
    assert strategy_error(result, answer) <= tolerance
    assert relative(result["price"], answer["price"]) <= 10 * tolerance
    assert cost_error(result, answer) <= 10 * tolerance
    of_limits, of_balance = violations(document, result)
    assert of_limits <= 1e-6
    assert of_balance <= tolerance


def assert_identical(result, other):
    """To the last bit, in all but the time taken and what names the run."""
    assert result.keys() == other.keys()
    for key in result.keys() - {"round_seconds", "scenario", "fingerprint"}:
        assert result[key] == other[key], key


def assert_solves(result, name):
    assert_right(result, case(name), expected(name))
