"""What scheduling is worth: the same scenario left to its habits, at the equilibrium, and under cooperation."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from msgspec import structs

from agentnet import study
from agentnet.errors import InputError
from agentnet.methods.central.potential import solve_potential
from agentnet.methods.numerics.path_following import follow_path
from agentnet.methods.table import choose_method
from agentnet.model.arrays import Vector
from agentnet.model.microgrid.result import Result
from agentnet.model.microgrid.scenario import DevicePart, Scenario
from agentnet.model.options import Options
from agentnet.model.polyhedron import Polyhedron
from agentnet.model.problem import Problem
from agentnet.model.programme import Programme

_ROOM = 1e-8  # of the microgrid's power: what the rounding of a habit may miss its own limits by


@dataclass(frozen=True)
class Worth:
    """`unscheduled` is None if no such schedule keeps the limits. It `ignores_limits` if only wider ones let it."""

    unscheduled: Result | None
    equilibrium: Result
    cooperative: Result
    ignores_limits: bool = False


def worth_of(problem: Problem, tolerance: float) -> Worth:
    if problem.setting.KIND != Result.KIND:
        raise InputError(
            f"{problem.name}: is a general game, which has no storage or loads. Name a microgrid scenario."
        )
    scenario = cast(Scenario, problem)
    options = Options(choose_method(scenario.setting, scenario.features(), None, central=True), tolerance)
    habits = {name: held for name, part in scenario.parts().items() if (held := _held_to_habit(part))}

    def solve(variant: Scenario, given: dict[str, Programme]) -> Result:
        return cast(Result, study.result_of(variant, options, solve_potential(variant, options, given)))

    market = scenario.market
    selfish = structs.replace(market, behaviour=None) if market.behaviour == "cooperative" else market
    scenario, together = (
        structs.replace(scenario, market=m) for m in (selfish, structs.replace(market, behaviour="cooperative"))
    )
    scheduled = solve(scenario, {}), solve(together, {})
    if (unscheduled := solve(scenario, habits)).converged:
        return Worth(unscheduled, *scheduled)
    unscheduled = solve(_with_wide_connections(scenario), habits)
    return Worth(unscheduled if unscheduled.converged else None, *scheduled, ignores_limits=True)


def _held_to_habit(part: DevicePart) -> Programme | None:
    """The device's programme, with its decisions fixed at what it does when no one schedules it."""
    programme, size = part.programme(), part.microgrid.power_scale(part.horizon)
    if (habit := part.device.habit(programme, part.horizon)) is None:
        return None
    region, price = programme.region, float((np.abs(habit.linear) + habit.curvature * size).max()) or 1.0
    x = np.clip(follow_path(habit, np.full(region.size, size), price)[0], region.lower, region.upper)
    is_decision, room = np.arange(region.size) < programme.decisions, _ROOM * size
    lower, upper = np.where(is_decision, x, region.lower - room), np.where(is_decision, x, region.upper + room)
    row_room = room * (region.size == programme.decisions)
    row_lower, row_upper = region.row_lower - row_room, region.row_upper + row_room
    return replace(programme, region=Polyhedron(lower, upper, region.rows, row_lower, row_upper, region.strategy))


def _with_wide_connections(scenario: Scenario) -> Scenario:
    """With no limit on what is bought, wherever anything may be bought at all."""

    def lifted(limit: Vector) -> Vector:
        return np.where(limit > 0, np.inf, 0.0)

    market = structs.replace(scenario.market, total_import_max=lifted(scenario.market.total_import_max))
    grids = tuple(structs.replace(grid, import_max=lifted(grid.import_max)) for grid in scenario.microgrids)
    return structs.replace(scenario, market=market, microgrids=grids)
