"""Whether each microgrid can meet its demand at all."""

import numpy as np
from scipy import sparse

from agentnet.errors import InputError, RunError
from agentnet.methods.interior_point import minimise
from agentnet.model.horizon import Horizon
from agentnet.model.microgrid import Microgrid
from agentnet.model.scenario import DevicePart, Scenario


def require_feasible(scenario: Scenario) -> None:
    if problems := [problem for grid in scenario.microgrids for problem in _problems(grid, scenario.horizon)]:
        raise InputError(*problems)


def require_feasible_part(part: DevicePart) -> None:
    if problems := _problems(part.microgrid, part.horizon):
        raise InputError(*problems)


def _problems(grid: Microgrid, horizon: Horizon) -> list[str]:
    region, scale = grid.feasible_set(horizon), grid.power_scale(horizon)
    try:
        minimise(region, sparse.identity(region.size), np.zeros(region.size), np.full(region.size, scale))
    except RunError:
        return [f'microgrid "{grid.name}": no schedule keeps all its limits. Widen one of them.']
    return []
