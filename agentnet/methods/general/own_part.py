"""What one agent of a general game can work out alone: its gradient, its cost, and its cluster's projection."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from agentnet.errors import InputError, RunError
from agentnet.methods.numerics.differences import check_gradient
from agentnet.methods.numerics.projections import Projection, inner_point, projection_onto
from agentnet.model.arrays import Matrix, Vector, largest
from agentnet.model.general.game import Code, CustomCost, CustomSet, GamePart, PolyhedronSet
from agentnet.user_code import load_function

RUNAWAY = 1e30  # beyond this, a gradient that overflows is the iteration's fault and not the function's


class NotFiniteError(RunError):
    """A user's function has been taken outside its domain."""


class OwnPart:
    """Loads the agent's functions, and checks its gradient against its cost. A quadratic cost has a `matrix`."""

    def __init__(self, part: GamePart, onto_polyhedron: Callable[[PolyhedronSet], Projection]) -> None:
        self.part, self.own, size, region, cost = part, part.own, part.strategy_size, part.region, part.cost
        load = partial(load_function, folders=part.folders, agent=part.name)
        self.project: Projection
        if isinstance(region, CustomSet):
            nearest = load(region.function, region.parameters)
            self.project = lambda point: self._checked(nearest(point.copy()), size, region.function, point)
        else:
            self.project = onto_polyhedron(region) if isinstance(region, PolyhedronSet) else projection_onto(region)
        self.cost: Callable[[Vector], float] | None = None
        self.matrix: Matrix | None = None
        if isinstance(cost, CustomCost):
            self.gradient = self._bound(load(cost.gradient, cost.parameters), size, cost.gradient)
            if cost.cost:
                value = self._bound(load(cost.cost, cost.parameters), 1, cost.cost)
                self.cost = lambda joint: float(value(joint)[0])
                check_gradient(part, self.gradient, self.cost, self.project(self.start()), self.project)
        else:
            self.matrix = matrix = cost.matrix.reshape(size, -1)
            self.gradient = lambda joint: matrix.dot(joint) + cost.vector

    def start(self) -> Vector:
        return inner_point(self.part.region, self.part.strategy_size) if self.part.start is None else self.part.start

    def cost_figure(self, joint: Vector) -> dict[str, float]:
        return {"cost": self.cost(joint)} if self.cost and largest(joint) < RUNAWAY else {}

    def _bound(self, function: Callable[..., Any], size: int, code: Code) -> Callable[[Vector], Vector]:
        return lambda joint: self._checked(function(joint.copy(), self.own), size, code, joint)

    def _checked(self, returned: Any, size: int, code: Code, at: Vector) -> Vector:
        try:
            values = np.array([] if returned is None else returned, dtype=np.float64).reshape(size)
        except (TypeError, ValueError):
            found = f"{np.size(returned)} values" if isinstance(returned, np.ndarray) else repr(returned)[:60]
            raise InputError(f"{self.part.name}: {code} must return {size} number(s). It returned {found}.") from None
        if not np.isfinite(values).all() and largest(at) < RUNAWAY:
            raise NotFiniteError(
                f"{self.part.name}: {code} returned a value that is not finite. It gave "
                f"{np.array2string(values, threshold=8)} at {np.array2string(at, threshold=8)}, and must be finite "
                "wherever the estimates may go: narrow the set, give the cluster a start, or guard the formula."
            )
        return values
