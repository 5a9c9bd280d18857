"""Among schedules of equal cost, steering a battery to one in which it does not charge and discharge at once.

Once the rounds are at rest, the lesser direction of each such slot gets a surcharge, and they go on. If
there is a schedule of the same cost without that direction, the surcharge is never paid and so distorts
nothing. Where it is paid, or moves a price, it is lifted for good.
"""

import numpy as np

from agentnet.methods.settlement.device import Answer, Settlement
from agentnet.methods.settlement.evidence import TIE
from agentnet.model.arrays import Mask, Vector, largest
from agentnet.model.microgrid.scenario import DevicePart

_UNTRIED, _SURCHARGED, _LIFTED = 0.0, 1.0, 2.0
_SURCHARGE = 0.02  # of the typical price
_NEGLIGIBLE = 1e-7  # of the price


class TieBreak:
    """Its `stages`, one for each of the device's variables, belong to the method's state. None at all is a start."""

    def __init__(self, part: DevicePart, settlement: Settlement) -> None:
        self._device, self._horizon, self._settlement = part.device, part.horizon, settlement

    def surcharge(self, stages: Vector | None, typical_price: float) -> Vector | float:
        return 0.0 if stages is None else _SURCHARGE * typical_price * (stages == _SURCHARGED)

    def next_stages(self, stages: Vector | None, answer: Answer, price: Vector, price_error: float) -> Vector | None:
        """What to go on with from this answer, or None if it may stand."""
        programme, x = self._settlement.programme, self._settlement.reported(answer.decisions)
        is_wasted = self._device.waste(x, self._horizon) > self._settlement.negligible
        if stages is None and not is_wasted.any():
            return None
        is_wasted = np.resize(is_wasted, len(x)) & self._device.lesser_direction(x, self._horizon)
        stages = np.full(len(x), _UNTRIED) if stages is None else stages
        reduced = programme.reduced_costs(x, price, answer.multipliers)
        level = max(answer.typical_price, largest(price))
        is_free = (programme.curvature == 0) & (np.abs(reduced) <= _NEGLIGIBLE * level + price_error)
        moves: list[tuple[Mask, float]] = [
            ((stages == _UNTRIED) & is_wasted & is_free, _SURCHARGED),
            ((stages == _SURCHARGED) & (x > self._settlement.negligible), _LIFTED),
            ((stages == _SURCHARGED) & (reduced < -TIE / 2 * level - price_error), _LIFTED),
        ]
        return next((np.where(chosen, stage, stages) for chosen, stage in moves if chosen.any()), None)
