"""When a residual is small enough, and against which length it is judged."""

from msgspec import Struct

from agentnet.methods.general.sweep import ROUNDING, Sweep

WORST_CONDITION = 1e8
SAFETY = 10.0


class Yardstick(Struct):
    """The answer may be zero. Lengths are then judged against what rounding leaves of the first ones."""

    first_length: float = -1.0
    least_length: float = 0.0

    def length(self, sweep: Sweep) -> float:
        if self.first_length < 0:
            self.first_length = sweep.length + sweep.residual
        self.least_length = max(1e-9 * self.first_length, 1e-6 * min(sweep.pull, self.first_length))
        return max(sweep.length, self.least_length) or 1.0

    def residual(self, sweep: Sweep) -> float:
        return sweep.residual / self.length(sweep)

    def worst_error(self, sweep: Sweep) -> float:
        """A monotone game's error is at most about its condition number times its residual."""
        return min(1.0, SAFETY * WORST_CONDITION * max(self.residual(sweep), ROUNDING))
