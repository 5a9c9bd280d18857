"""How far agents' vectors lie from their mean, found exactly along a tree (Chan, Golub and LeVeque)."""

import numpy as np

from agentnet.methods.agreement.tree_gather import hear_finite
from agentnet.methods.base import Talk, Tell
from agentnet.model.arrays import Vector
from agentnet.model.network.roster import Branch


def squared_spread(branch: Branch, step: int, own: Vector, extra: float = 0.0) -> Talk[tuple[float, float]]:
    """At the root: Σ ‖v − mean‖², and the sum of every agent's `extra`. Elsewhere, the same for its own branch."""
    count, spread, mean = 1.0, 0.0, own
    for heard in (yield from hear_finite(step, dict.fromkeys(branch.children, len(own) + 3))):
        (more, their_spread, their_extra), apart = heard[:3].tolist(), heard[3:] - mean
        spread += their_spread + float(apart @ apart) * count * more / (count + more)
        count, extra, mean = count + more, extra + their_extra, mean + apart * (more / (count + more))
    if branch.parent:
        yield Tell(step, np.concatenate([[count, spread, extra], mean]).tobytes(), (branch.parent,))
    return spread, extra
