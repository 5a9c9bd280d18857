"""Hard scenarios whose demand is pushed to the very edge of what their limits allow, and a little past or short."""

import re
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from agentnet.errors import InputError
from agentnet.methods.table import create_method
from agentnet.model.options import Options
from agentnet.runtime.in_process import run_in_process
from tests.support import cases, hard_games

# For each: the limit that runs out, and the way that demand is pushed. Two push so long that storage runs out too.
KINDS = {
    "short": ("import_max", 1),
    "over": ("export_max", -1),
    "drained": ("import_max", 1),
    "filled": ("export_max", -1),
    "feeder": ("total_import_max", 1),
    "backfeed": ("total_export_max", -1),
}
WAYS = {"meet its demand": 1, "be rid of its surplus": -1, "total_import_max": 1, "total_export_max": -1}
PAST, SHORT_OF = (1e-4, 1e-3, 0.05, 1.0, 30.0), (-1e-3, -1e-4, -1e-5, -1e-6, -1e-7)


class Tight(NamedTuple):
    """`culprit` is None under a shared limit."""

    document: dict
    culprit: str | None


def tight_game(seed, margins):
    """The margin is a share of the microgrid's peak demand."""
    document, rng, kind = hard_games.hard_game(seed), np.random.default_rng(seed), list(KINDS)[seed % len(KINDS)]
    (limit, way), grids, slots = KINDS[kind], document["microgrid"], document["horizon"]["slots"]
    peaks, is_shared = [max(grid["demand"]) for grid in grids], limit.startswith("total")
    market = document["market"]
    if is_shared:
        grid = grids[place := int(np.argmax(peaks))]
        grid.pop(limit.removeprefix("total_"), None)
        market.setdefault(limit, (1.5 if way > 0 else 0.2) * sum(peaks))
    else:
        grid = grids[place := int(rng.integers(len(grids)))]
        grid.setdefault(limit, (1.5 if way > 0 else 0.2) * peaks[place])
        document["market"] = {key: value for key, value in market.items() if not key.startswith("total")}
    push, length = np.zeros(slots), max(2, slots // 2) if kind in ("drained", "filled") or rng.random() < 0.3 else 1
    push[(first := rng.integers(slots - length + 1)) : first + length] = way

    edge = np.array(grid["demand"]) + _most_push(cases.scenario_of(document), place, push) * push
    grid["demand"] = (edge + margins[seed % len(margins)] * max(np.abs(edge).max(), peaks[place]) * push).tolist()
    return Tight(document, None if is_shared else grid["name"])


def _most_push(scenario, place, push):
    joint, regions = scenario.joint_set()
    column, end = np.zeros((len(joint.row_lower), 1)), sum(len(own.row_lower) for own in regions[: place + 1])
    column[end - len(push) : end, 0] = -push  # a microgrid's last rows are its balance
    rows = optimize.LinearConstraint(sparse.hstack([joint.rows, column]), joint.row_lower, joint.row_upper)
    bounds = optimize.Bounds([*joint.lower, 0], [*joint.upper, np.inf])
    return optimize.milp([0] * joint.size + [-1], constraints=rows, bounds=bounds).x[-1]


def _is_mended_by(reason, scenario, culprit):
    """Whether easing just what the reason names leaves a schedule. Storage may move a shortage to other slots."""
    (joint, regions), slots = scenario.joint_set(), scenario.horizon.slots
    ends = np.cumsum([len(own.row_lower) for own in regions])
    end = ends[[grid.name for grid in scenario.microgrids].index(culprit)] if culprit else len(joint.row_lower)
    lower, upper = joint.row_lower.copy(), joint.row_upper.copy()
    for finding in reason.split(" And "):
        named = [int(slot) - 1 for slot in re.findall(r"slot (\d+)", finding)]
        named += range(named[-1], slots) if " more" in finding else []
        (way,) = (way for words, way in WAYS.items() if words in finding)
        (lower if way > 0 else upper)[end - slots + np.array(named)] = -way * np.inf
    rows, bounds = optimize.LinearConstraint(joint.rows, lower, upper), optimize.Bounds(joint.lower, joint.upper)
    return optimize.milp(np.zeros(joint.size), constraints=rows, bounds=bounds).success


def assert_found_infeasible(seed):
    """Returns the iterations that it took."""
    tight = tight_game(seed, PAST)
    scenario, options = cases.scenario_of(tight.document), Options("newton", max_rounds=60)
    seats = scenario.roster.seats()
    methods = {name: create_method(part, seats[name], options) for name, part in scenario.parts().items()}
    try:
        outcome = run_in_process(scenario.roster, methods)
    except InputError:
        pass
    else:
        raise AssertionError(f"it ended as {outcome.ending} after {outcome.rounds} iterations")
    (reason,) = {method.progress.reason for method in methods.values()}
    assert ("a microgrid" in reason) == ("total_" not in reason) == bool(tight.culprit), reason
    assert _is_mended_by(reason, scenario, tight.culprit), reason
    assert not any(grid.name in reason for grid in scenario.microgrids)
    for name, method in methods.items():
        own = method.progress.own_reason
        assert f'"{tight.culprit}"' in own if name.startswith(f"{tight.culprit}/") else not own, (name, own)
    return method.progress.round
