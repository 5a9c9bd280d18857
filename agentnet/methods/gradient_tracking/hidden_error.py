"""How far off an answer can be in a direction so flat that its drift hides under a faster decay.

No rate that the residual has shown so far says anything of such a direction. What does hold is that a strongly
monotone game's error is at most about its condition number times its projected gradient. The condition number is
not known, so the worst that is promised is assumed.
"""

from agentnet.methods.general.sweep import ROUNDING
from agentnet.methods.general.yardstick import WORST_CONDITION

_SAFETY = 10.0


def hidden_error(speed: float, rounding: float, relative_step: float, agents: int) -> float:
    """`speed` is the relative travel in a round, `rounding` the least that shows, and `relative_step` α L."""
    if speed <= rounding:
        # More rounds would tell nothing. But a step so short that it is rounded away proves nothing either.
        return min(1.0, _SAFETY * ROUNDING / relative_step)
    # Mixing spreads a step over all agents' estimates, and as few as one of them took it.
    return min(1.0, _SAFETY * WORST_CONDITION * speed * agents / relative_step)
