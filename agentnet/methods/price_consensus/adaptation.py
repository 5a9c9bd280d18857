"""When price consensus restarts, and how its penalties adapt. Both follow from agreed figures alone.

The rounds fall into *restart cycles*. Over one, the distance that prices have travelled, against that of the
quantities, shows whether a penalty is holding either back. And where the iterates spiral, as they do with
linear costs, the mean of a cycle is nearer the centre than its end is, so the next cycle starts there.
"""

import math

from msgspec import Struct

_ENOUGH_DECAY, _SOME_DECAY = 0.2, 0.8
_LONGEST_SHARE = 0.1  # of all rounds so far, so that cycles grow geometrically when nothing else ends them
_CLEAR_EVIDENCE = 2.0
_LARGEST_CHANGE = 20.0
_MOST_CHANGES = 100
_NOISE = 1e-11
_WIDEST_RANGE = 1e5  # around price / power, beyond which rounding would drown one of the two
_QUIET_RANGE = 30.0


class RestartCycle(Struct):
    began_at: int = 0
    first_residual: float = math.inf
    last_residual: float = math.inf

    def is_over(self, now: int, residual: float) -> bool:
        """`residual` is the smaller of those at the cycle's end and at its mean."""
        if math.isinf(self.first_residual):
            self.first_residual = 2 * residual
        has_stalled = self.last_residual < residual < _SOME_DECAY * self.first_residual
        self.last_residual = residual
        return (
            has_stalled or residual < _ENOUGH_DECAY * self.first_residual or now - self.began_at >= _LONGEST_SHARE * now
        )


class Penalty(Struct):
    """Price per power: how far a price moves for a unit of imbalance."""

    value: float
    changes: int = 0
    greatest_price: float = 0.0

    def calm_down(self, power: float, price: float) -> bool:
        """At the very end, a high penalty only turns the rounding of powers into errors of price."""
        if not self.value * power > _QUIET_RANGE * max(self.greatest_price, price) > 0:
            return False
        self.value, self.changes = self.value / _LARGEST_CHANGE, _MOST_CHANGES
        return True

    def rebalance(self, power_travel: float, price_travel: float, power: float, price: float) -> bool:
        """Move halfway, on a log scale, to where both travel alike. The arguments are typical lengths at one agent."""
        self.greatest_price = price = max(self.greatest_price, price)
        if self.changes >= _MOST_CHANGES or not power or not price:
            return False
        noise = _NOISE * (power + price / self.value)
        imbalance = (price_travel / self.value + noise) / (power_travel + noise)
        if 1 / _CLEAR_EVIDENCE < imbalance < _CLEAR_EVIDENCE:
            return False
        factor = min(max(math.sqrt(imbalance), 1 / _LARGEST_CHANGE), _LARGEST_CHANGE)
        if (self.value * factor * power / price) ** math.copysign(1, factor - 1) > _WIDEST_RANGE:
            return False
        self.value, self.changes = self.value * factor, self.changes + 1
        return True
