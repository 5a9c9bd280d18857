"""Before the rounds, the agents of a microgrid tell each other what their devices start from.

Each owner alone knows its own last result and its own meter, and the microgrid's constraints hold them all.
"""

import numpy as np

from agentnet.methods.agreement.fixed_point import Format, Terms
from agentnet.methods.agreement.tree_sum import TreeSum
from agentnet.methods.base import MOST_STEPS, Talk
from agentnet.model.microgrid.scenario import STATE_KEYS, DevicePart, State
from agentnet.model.network.roster import Seat

_UP, _DOWN = MOST_STEPS - 2, MOST_STEPS - 1


def longest_payload(part: DevicePart) -> int:
    return Format(figures=2 * len(STATE_KEYS) * len(part.members)).length


def states_of_all(part: DevicePart, seat: Seat) -> Talk[dict[str, State]]:
    """A sum in which each agent fills its own row: for each key, whether it has a value, and the value."""
    rows, own = np.zeros((len(part.members), len(STATE_KEYS), 2)), part.state()
    rows[part.members.index(part.device_name)] = [(key in own, own.get(key, 0.0)) for key in STATE_KEYS]
    tree = TreeSum(seat.name, (), seat.cluster.branch, {})
    total = yield from tree.up(0, _UP, Format(figures=rows.size), Terms(figures=rows.ravel().tolist()))
    found = yield from tree.down(_DOWN, rows.size, np.array(total.figures) if total else None)
    return {
        member: {key: value for key, (is_there, value) in zip(STATE_KEYS, row, strict=True) if is_there}
        for member, row in zip(part.members, found.reshape(rows.shape).tolist(), strict=True)
    }
