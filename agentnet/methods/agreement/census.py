"""Agreement on a few numbers, carried by the rounds' own messages."""

import numpy as np

from agentnet.model.arrays import Matrix, Vector
from agentnet.model.network.roster import Neighbourhood, Seat

_SHORTEST_WINDOW = 10


def window_length(seat: Seat) -> int:
    """The rounds in which a census of any of the graphs completes."""
    return max(_SHORTEST_WINDOW, 2 * seat.deepest_tree)


class Census:
    """Sums and maxima of the numbers that agents put in at the start of a window.

    They climb a spanning tree and the root's answer comes back down, so at the end of the window all agents
    hold the very same bits, and any decision taken on them is taken by all in the same round. The numbers
    are the last entries of a message: `sums` to be added, then those whose largest is wanted.
    """

    def __init__(self, view: Neighbourhood, sums: int) -> None:
        self._sums = sums
        self._parent, self._children = view.parent, list(view.children)
        self._gather_at = view.tree_depth - view.depth - 1 if view.children else -1
        self._learn_at = view.tree_depth + view.depth - 1 if view.parent is not None else -1

    def hear(self, offset: int, inbox: Matrix, figures: Vector) -> None:
        """Update `figures` in place from the messages of the window's round number `offset`."""
        if offset == self._gather_at:
            heard, sums = inbox[self._children, -len(figures) :], self._sums
            figures[:sums] += heard[:, :sums].sum(axis=0)
            np.maximum(figures[sums:], heard[:, sums:].max(axis=0), out=figures[sums:])
        elif offset == self._learn_at:
            figures[:] = inbox[self._parent, -len(figures) :]
