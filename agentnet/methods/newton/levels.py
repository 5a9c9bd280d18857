"""The arithmetic at the roots, where the blocks' responses meet and prices move to clear them.

A microgrid's root has the balance power + import = demand, priced at λ. The root of W has Σ import = total,
priced at μ. A connection sells at λ and buys at μ.
"""

import numpy as np

from agentnet.methods.newton.responses import Inverse, plus, times
from agentnet.model.arrays import Matrix, Vector

_LEAST_RESPONSE = 1e-13  # of size / price: where nothing can move, the price is held rather than left to rounding


class MicrogridLevel:
    """One iteration of one microgrid. M is its devices' response, K its connection's, and G = (M + K)⁻¹."""

    def __init__(self, devices: Matrix, connection: Matrix, unit: float) -> None:
        self._devices, self._connection = plus(devices, np.full(len(devices), _LEAST_RESPONSE * unit)), connection
        self._inverse = Inverse(plus(self._devices, connection))

    def response(self) -> Matrix:
        """K G M: how the import falls as μ rises."""
        return self._inverse.through(self._connection, self._devices)

    def import_drift(self, shortfall: Vector, connection_drift: Vector) -> Vector:
        """K G n + M G k: the import's step if μ stays, where n is what the devices' drifts leave short."""
        by_connection = times(self._connection, self._inverse(shortfall))
        return by_connection + times(self._devices, self._inverse(connection_drift))

    def price_steps(self, shortfall: Vector, connection_drift: Vector, markup_step: Vector) -> tuple[Vector, Vector]:
        """The steps of λ and of λ − μ. The second is no difference, since K may magnify its rounding."""
        uncovered = shortfall - connection_drift
        price_step = self._inverse(uncovered + times(self._connection, markup_step))
        return price_step, self._inverse(uncovered - times(self._devices, markup_step))


class MarketLevel:
    """One iteration of the market, from the microgrids' summed response and the total's own."""

    def __init__(self, microgrids: Matrix, total: Matrix, unit: float) -> None:
        self._inverse = Inverse(plus(microgrids, plus(total, np.full(len(total), _LEAST_RESPONSE * unit))))

    def markup_step(self, excess: Vector) -> Vector:
        """`excess` is by how much the imports would pass the total if μ stayed."""
        return self._inverse(excess)
