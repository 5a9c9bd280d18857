"""Mehrotra's interior-point method on one programme, until the KKT conditions hold to rounding.

A stock solver stops on the cost, and may then be far off wherever costs nearly tie, or in the smaller of two
microgrids. This one stops on the way that each variable has left, at that variable's own size.
"""

import numpy as np

from agentnet.methods.numerics.barrier import Barrier, centring, step_length
from agentnet.methods.numerics.newton_system import RefinedSystem, row_units
from agentnet.model.arrays import Vector, largest
from agentnet.model.programme import Programme

_MOST_ITERATIONS = 200
_ACCURACY = 1e-10
_TIE = 1e-13  # of the terms that make up a reduced cost
_ROOM, _FINEST = 100.0, 1e-3
_LEAST_GAP = 1e-30


def follow_path(programme: Programme, units: Vector, price: float) -> tuple[Vector, Vector]:
    """The best point found, and the rows' multipliers. Whoever relies on it checks it.

    `units` are the variables' typical sizes, and `price` is a typical cost.
    """
    return follow_and_judge(programme, units, price)[1:]


def follow_and_judge(programme: Programme, units: Vector, price: float) -> tuple[float, Vector, Vector]:
    """Those two, after the point's misfit relative to the `units`."""
    barrier = Barrier(programme, units, float(units.max()), price, RefinedSystem)
    barrier.restore(barrier.start())
    rows, size = barrier.region.rows, barrier.region.size
    of_rows, magnitudes = row_units(rows, barrier.units), abs(rows).T
    # What a plant misses, a home on its market may have to make up for.
    scales = np.clip(_ROOM * units.min(), _FINEST * barrier.units, barrier.units)
    best = np.inf, barrier.x, barrier.multipliers
    for iteration in range(_MOST_ITERATIONS):
        barrier.linearise(0.0)
        tie = _TIE * (price + magnitudes @ np.abs(barrier.multipliers))
        way = barrier.way_left(tie / (_ACCURACY * scales))
        misfit = max(largest(way / scales), largest(barrier.residual[size:] / of_rows))
        if misfit < best[0]:
            best = misfit, barrier.x.copy(), barrier.multipliers.copy()
        predictor_length, gap = min(1.0, barrier.aim(0.0)), barrier.gap()
        if misfit <= _ACCURACY or 0 < gap < _LEAST_GAP:
            break
        barrier.prepare_corrector(gap / (barrier.bounds or 1))
        to_boundary = barrier.aim(0.0, centring(gap, barrier.gap_bend(), predictor_length))
        barrier.advance(step_length(to_boundary, iteration))
    return best[0], best[1][: programme.region.size], best[2]
