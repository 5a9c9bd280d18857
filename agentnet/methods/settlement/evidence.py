"""How far one programme's point is from its best answer to a price. It takes only arithmetic, and trusts no solver.

Any multipliers of the rows make the regret a true bound, by weak duality. Good ones make it tight.
"""

import math
from typing import NamedTuple

import numpy as np

from agentnet.model.arrays import Vector, largest
from agentnet.model.programme import Programme

TIE = 2e-12  # costs that differ by less than this share of the highest price cannot be told apart in float64


class Scales(NamedTuple):
    """A microgrid's typical power and price, and the relative error that is asked for."""

    power: float
    price: float
    tolerance: float


class Evidence(NamedTuple):
    """`excused_regret` is the part of the regret that costs within `TIE` of each other may account for."""

    violation: float
    regret: float
    excused_regret: float
    squared_distance: float


def combined(*pieces: Evidence) -> Evidence:
    return Evidence(*map(math.fsum, zip(*pieces, strict=True)))


def tie_of(scales: Scales, price: Vector, multipliers: Vector) -> float:
    return TIE * max(scales.price, largest(price), largest(multipliers))


def examine(programme: Programme, x: Vector, price: Vector, multipliers: Vector, scales: Scales) -> Evidence:
    region = programme.region
    # A row is treated as one more variable, whose reduced cost is minus its multiplier.
    multipliers = np.where(np.isfinite(np.where(multipliers > 0, region.row_upper, region.row_lower)), multipliers, 0)
    values = np.concatenate([x, region.rows @ x])
    reduced = np.concatenate([programme.reduced_costs(x, price, multipliers), -multipliers])
    lower, upper = np.concatenate([region.lower, region.row_lower]), np.concatenate([region.upper, region.row_upper])
    curvature = np.concatenate([programme.curvature, np.zeros(len(multipliers))])
    inside = np.clip(values, lower, upper)
    tie = tie_of(scales, price, multipliers)

    to_best = _step_to_minimum(values, reduced, curvature, lower, upper)
    regret = max(0.0, -float((reduced + curvature * to_best / 2) @ to_best))
    # With linear costs a tiny regret can hide a long way, so the way is measured too. Stored energy and rows move
    # only as decisions do, and take their curvature. The floor makes a reduced cost of one tie just pass.
    curvature[programme.decisions :] += programme.curvature[: programme.decisions].min()
    floor = tie / (scales.tolerance * scales.power)
    # Ties must not add up over the slots, where the schedule that they are measured against may be zero.
    is_tied = (curvature == 0) & (np.abs(reduced) <= tie)
    way = _step_to_minimum(inside, np.where(is_tied, 0.0, reduced), curvature + floor, lower, upper)
    return Evidence(float(np.abs(values - inside).max()), regret, tie * float(np.abs(to_best).sum()), float(way @ way))


def _step_to_minimum(at: Vector, slope: Vector, curvature: Vector, lower: Vector, upper: Vector) -> Vector:
    endless = np.where(slope == 0, 0.0, np.copysign(np.inf, -slope))
    return np.clip(np.divide(-slope, curvature, out=endless, where=curvature > 0), lower - at, upper - at)
