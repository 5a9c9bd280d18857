"""The few magnitudes on which all agents agree before the first iteration. Each is rounded to a power of two."""

import math

import numpy as np
from msgspec import Struct

from agentnet.methods.agreement.fixed_point import Format, Terms
from agentnet.methods.newton import votes
from agentnet.model.arrays import Vector, largest
from agentnet.model.programme import Programme

FORMAT = Format(figures=4, has_vote=True)
_PENALTY = 1e4


class GameScales(Struct, frozen=True):
    """A typical `price`, a `penalty` far above any price, and the `whole` game's power.

    Only the root of W knows the `smallest` microgrid's power.
    """

    price: float
    penalty: float
    whole: float
    smallest: float = 0.0

    def public(self) -> Vector:
        return np.array([self.price, self.penalty, self.whole])


def own_terms(programmes: list[Programme], size: float, share: float, error_scale: float) -> Terms:
    """`size` is the microgrid's typical power, of which this agent adds a `share`. All goes in rounded."""
    costs = [_rounded(cost) for own in programmes if (cost := largest(np.abs(own.linear) + own.curvature * size))]
    logs = math.fsum(map(math.log2, costs))
    return Terms(None, [logs, len(costs), sum(costs), share * _rounded(size)], votes.for_size(error_scale))


def from_total(total: Terms, slope: float) -> GameScales:
    logs, count, costs, whole = total.figures
    price = 2.0 ** round(logs / count) if count else 1.0
    penalty = _PENALTY * (costs + slope * whole or 1.0)
    return GameScales(price, _rounded(penalty), _rounded(whole), votes.size_of(total.vote))


def _rounded(value: float) -> float:
    return float(2.0 ** round(math.log2(value)))
