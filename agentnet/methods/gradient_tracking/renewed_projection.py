"""A projection onto a polyhedron that does not hold the iterates to a face which they should leave."""

import math

import numpy as np

from agentnet.methods.general.sweep import ROUNDING
from agentnet.methods.numerics.projections import projection_onto
from agentnet.model.arrays import Vector
from agentnet.model.general.game import PolyhedronSet

_NEAR_REST = 1e-9
_FALL = 100.0


class RenewedProjection:
    """The solver keeps its last active set while that is nearly right, judged at the scale of earlier points.

    In a flat direction, the whole pull away from a face can be less than that. So as the points come to rest,
    the active set is found afresh each time that their moves have fallen a hundredfold.
    """

    def __init__(self, region: PolyhedronSet) -> None:
        self._region, self._project = region, projection_onto(region)
        self._last, self._longest_move = np.zeros(len(region.lower)), 0.0

    def __call__(self, point: Vector) -> Vector:
        change, length = point - self._last, math.sqrt(point @ point)
        move = max(math.sqrt(change @ change), ROUNDING * length)
        self._last, self._longest_move = point.copy(), max(self._longest_move, move)
        if move < min(_NEAR_REST * length, self._longest_move / _FALL):
            self._project, self._longest_move = projection_onto(self._region), move
            self._project(point)  # a first answer leans towards zero
        return self._project(point)
