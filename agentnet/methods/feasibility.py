"""Whether each microgrid can meet its demand at all."""

import numpy as np
from scipy import sparse

from agentnet.errors import InputError, RunError
from agentnet.methods.interior_point import minimise
from agentnet.model.scenario import Scenario


def require_feasible(scenario: Scenario) -> None:
    problems = []
    for grid in scenario.microgrids:
        region, scale = grid.feasible_set(scenario.horizon), grid.power_scale(scenario.horizon)
        try:
            minimise(region, sparse.identity(region.size), np.zeros(region.size), np.full(region.size, scale))
        except RunError:
            problems.append(f'microgrid "{grid.name}": no schedule keeps all its limits. Widen one of them.')
    if problems:
        raise InputError(*problems)
