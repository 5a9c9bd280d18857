"""The nearest point of a general game's set, and a point inside it to start from."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse

from agentnet.errors import RunError
from agentnet.methods.numerics.qp import RepeatedQp
from agentnet.model.arrays import Vector, largest
from agentnet.model.general.game import BallSet, BoxSet, PolyhedronSet, SimplexSet, StrategySet
from agentnet.model.polyhedron import Polyhedron

Projection: TypeAlias = Callable[[Vector], Vector]


def as_polyhedron(region: PolyhedronSet) -> Polyhedron:
    rows = sparse.csr_matrix(np.concatenate([region.A, region.A_eq]).reshape(-1, len(region.lower)))
    lower, upper = (np.concatenate([side, region.b_eq]) for side in (np.full(len(region.b), -np.inf), region.b))
    lengths = np.sqrt(np.asarray(rows.multiply(rows).sum(axis=1)).ravel())
    lengths[lengths == 0] = 1.0  # the solver's tolerances take rows to be in the variables' unit
    rows = sparse.diags(1 / lengths) @ rows if len(lengths) else rows
    return Polyhedron.box(region.lower, region.upper).with_rows(rows, lower / lengths, upper / lengths)


def projection_onto(region: BoxSet | PolyhedronSet | BallSet | SimplexSet) -> Projection:
    match region:
        case BoxSet():
            return lambda point: np.minimum(np.maximum(point, region.lower), region.upper)
        case PolyhedronSet():
            qp = RepeatedQp(as_polyhedron(region), sparse.identity(len(region.lower)))
            return lambda point: qp.solve(-point).copy()
        case BallSet():
            return lambda point: _onto_ball(point, region)
        case SimplexSet():
            return lambda point: _onto_simplex(point, region.total)


def is_empty(region: PolyhedronSet) -> bool:
    """The projection fails on a badly scaled set too, so a linear programme has the last word."""
    if not _projection_misses(region):
        return False
    from scipy.optimize import LinearConstraint, milp  # slow to import, and seldom needed

    scaled = as_polyhedron(region)
    unit = largest(scaled.row_upper) or 1.0
    rows = LinearConstraint(scaled.rows, scaled.row_lower / unit, scaled.row_upper / unit)
    found = milp(np.zeros(scaled.size), constraints=[rows], bounds=(region.lower / unit, region.upper / unit))
    return found.x is None or _misses(region, found.x * unit)


def _projection_misses(region: PolyhedronSet) -> bool:
    try:
        return _misses(region, projection_onto(region)(np.zeros(len(region.lower))))
    except RunError:
        return True


def _misses(region: PolyhedronSet, point: Vector) -> bool:
    scaled, point = as_polyhedron(region), np.clip(point, region.lower, region.upper)
    values = scaled.rows @ point
    return largest(values - np.clip(values, scaled.row_lower, scaled.row_upper)) > 1e-6 * (largest(point) or 1.0)


def inner_point(region: StrategySet, size: int) -> Vector:
    """Off the bounds where possible, since that is where costs like x log x or 1/x have no gradient."""
    if not isinstance(region, BoxSet | PolyhedronSet):
        return region.centre if isinstance(region, BallSet) else np.zeros(size)
    room = np.minimum(1.0, (region.upper - region.lower) / 2)
    return np.clip(np.zeros(size), region.lower + room, region.upper - room)


def _onto_ball(point: Vector, ball: BallSet) -> Vector:
    distance = float(np.linalg.norm(point - ball.centre))
    return point if distance <= ball.radius else ball.centre + (point - ball.centre) * (ball.radius / distance)


def _onto_simplex(point: Vector, total: float) -> Vector:
    """All entries come down by one amount, and stop at zero."""
    cuts = (np.cumsum(np.sort(point)[::-1]) - total) / np.arange(1, len(point) + 1)
    return np.maximum(point - cuts.max(), 0.0)  # type: ignore[no-any-return]
