"""A projection onto a polyhedron that is exact to rounding and has no memory, and the slopes of all projections."""

import numpy as np
from scipy import linalg

from agentnet.methods.numerics.projections import Projection, as_polyhedron, projection_onto
from agentnet.model.arrays import Matrix, Vector, largest
from agentnet.model.general.game import BallSet, BoxSet, PolyhedronSet, SimplexSet, StrategySet

MOST_DENSE = 600
_RANK = 1e-11


def onto_polyhedron(region: PolyhedronSet) -> Projection:
    return DenseProjection(region) if len(region.lower) <= MOST_DENSE else projection_onto(region)


class DenseProjection:
    """The equalities are eliminated. NNLS solves the least-distance problem that is left (Lawson and Hanson)."""

    def __init__(self, region: PolyhedronSet) -> None:
        self._region, scaled = region, as_polyhedron(region)
        rows = np.vstack([np.eye(scaled.size), scaled.rows.toarray()])
        lower, upper = (
            np.concatenate([scaled.lower, scaled.row_lower]),
            np.concatenate([scaled.upper, scaled.row_upper]),
        )
        is_equal = lower == upper
        self._origin, self._free = np.zeros(scaled.size), np.eye(scaled.size)
        if is_equal.any():
            self._origin = np.linalg.lstsq(rows[is_equal], lower[is_equal], rcond=_RANK)[0]
            self._free = linalg.null_space(rows[is_equal], _RANK)
        sides, limits = (
            np.vstack([rows[~is_equal], -rows[~is_equal]]),
            np.concatenate([upper[~is_equal], -lower[~is_equal]]),
        )
        lengths = np.linalg.norm(reduced := sides @ self._free, axis=1)
        counts = np.isfinite(limits) & (lengths > _RANK)
        self._rows, self._limits = (
            reduced[counts] / lengths[counts, None],
            (limits - sides @ self._origin)[counts] / lengths[counts],
        )

    def __call__(self, point: Vector) -> Vector:
        nearest = self._origin + self._free @ self._solve(point)[0]
        return np.clip(nearest, self._region.lower, self._region.upper)

    def slope(self, point: Vector) -> Matrix:
        active = self._solve(point)[1]
        face = self._free @ linalg.null_space(active, _RANK) if len(active) else self._free
        return face @ face.T

    def _solve(self, point: Vector) -> tuple[Vector, Matrix]:
        """The nearest point in the free coordinates, and the rows that hold it."""
        from scipy.optimize import nnls  # slow to import, and seldom needed

        inside = (point - self._origin) @ self._free
        excess = self._rows @ inside - self._limits
        if not len(excess) or (worst := excess.max()) <= 0:
            return inside, self._rows[:0]
        near = np.flatnonzero(excess > -1e8 * worst)
        target = np.append(np.zeros(len(inside)), 1.0)
        weights, _ = nnls(np.vstack([-self._rows[near].T, excess[near] / worst]), target, maxiter=50 * len(near) + 50)
        active, limits = self._rows[held := near[weights > 0]], self._limits[held]
        back = linalg.pinv(active, rtol=_RANK)
        for _ in range(2):  # the second takes out the rounding of a long way back
            inside = inside - back @ (active @ inside - limits)
        return inside, active


def slope_of(region: StrategySet, project: Projection, point: Vector) -> Matrix:
    """How the nearest point moves with `point`."""
    nearest, size = project(point), len(point)
    match region:
        case BoxSet():
            return np.diag(((region.lower < point) & (point < region.upper)).astype(np.float64))
        case SimplexSet():
            is_used = (nearest > 0).astype(np.float64)
            return np.diag(is_used) - np.outer(is_used, is_used) / max(1.0, is_used.sum())
        case BallSet():
            if (distance := float(np.linalg.norm(outward := point - region.centre))) < region.radius:
                return np.eye(size)
            return (np.eye(size) - np.outer(outward, outward) / (distance**2 or 1.0)) * (
                region.radius / (distance or 1.0)
            )
    if isinstance(project, DenseProjection):
        return project.slope(point)
    reach = 1e-7 * (largest(point) or 1.0)
    slope = np.array([project(point + step) - nearest for step in reach * np.eye(size)]) / reach
    # A projection's slope is symmetric and between 0 and 1. Along a flat face it is 1 exactly, and much rests on that.
    values, vectors = np.linalg.eigh((slope + slope.T) / 2)
    values = np.where(values > 1 - 1e-6, 1.0, np.where(values < 1e-6, 0.0, values))
    return (vectors * values) @ vectors.T  # type: ignore[no-any-return]
