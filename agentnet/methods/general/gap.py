"""The most that a cluster could gain if its cost were linear. With a convex one, it gains no more."""

import math

import numpy as np

from agentnet.methods.numerics.projections import as_polyhedron
from agentnet.model.arrays import Vector, largest
from agentnet.model.general.game import BallSet, BoxSet, PolyhedronSet, SimplexSet, StrategySet
from agentnet.model.ledger import Figures


def gap_figure(region: StrategySet, x: Vector, gradient: Vector, slack_worth: float = 0.0) -> Figures:
    """Nothing where the set is not bounded, or is known only by its projection."""
    gap = _gap(region, x, gradient) + slack_worth
    return {"gap": max(0.0, gap)} if math.isfinite(gap) else {}


def _gap(region: StrategySet, x: Vector, gradient: Vector) -> float:
    match region:
        case BoxSet() if np.isfinite([region.lower, region.upper]).all():
            return float(gradient @ (x - np.where(gradient > 0, region.lower, region.upper)))
        case BallSet():
            return float(gradient @ (x - region.centre) + region.radius * np.linalg.norm(gradient))
        case SimplexSet():
            return float((gradient - gradient.min()) @ x)
        case PolyhedronSet():
            return _by_linear_programme(region, x, gradient)
    return math.inf


def _by_linear_programme(region: PolyhedronSet, x: Vector, gradient: Vector) -> float:
    from scipy.optimize import LinearConstraint, milp  # slow to import, and seldom needed

    polyhedron, unit = as_polyhedron(region), largest(x) or 1.0
    at_x, size = polyhedron.rows @ x, largest(gradient) or 1.0
    rows = LinearConstraint(polyhedron.rows, (polyhedron.row_lower - at_x) / unit, (polyhedron.row_upper - at_x) / unit)
    best = milp(
        gradient / size,
        constraints=[rows] if len(at_x) else [],
        bounds=((region.lower - x) / unit, (region.upper - x) / unit),
    )
    return -float(best.fun) * size * unit if best.status == 0 else math.inf
