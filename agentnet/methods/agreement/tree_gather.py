"""Rows that the clusters' roots send up W's tree in the clear, and sums that only a cluster's root learns."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from agentnet.errors import RunError
from agentnet.methods.agreement.fixed_point import LARGEST_FIGURE, Format, Terms
from agentnet.methods.agreement.tree_sum import TreeSum
from agentnet.methods.base import Hear, Reject, Talk, Tell
from agentnet.model.arrays import Vector, largest
from agentnet.model.network.roster import Seat


def hear_finite(step: int, lengths: Mapping[str, int]) -> Talk[list[Vector]]:
    """So many numbers from each of these neighbours."""
    while lengths:
        heard = [np.frombuffer(payload) for payload in (yield Hear(step, {n: 8 * k for n, k in lengths.items()}))]
        if not (wrong := [name for name, own in zip(lengths, heard, strict=True) if not np.isfinite(own).all()]):
            return heard
        yield Reject(step, wrong)
    return []


class TreeGather:
    """Every agent answers its parent, also with nothing, so that none can fall behind by more than a round."""

    def __init__(self, seat: Seat) -> None:
        self._parent, self._children = seat.world_sums.parent, seat.world_sums.children
        self._own = [seat.cluster_index] if seat.cluster.parent is None else []
        self._count = len(seat.strategy_sizes)

    def open(self, step: int) -> Talk[None]:
        """Learn which clusters' roots lie behind each child."""
        heard = yield from hear_finite(step, dict.fromkeys(self._children, self._count))
        self._behind = [np.flatnonzero(marks).tolist() for marks in heard]
        if self._parent:
            marks = sum(heard, np.isin(np.arange(self._count), self._own).astype(np.float64))
            yield Tell(step, marks.tobytes(), (self._parent,))

    def up(self, step: int, lengths: Sequence[int], own: Vector | None) -> Talk[list[Vector] | None]:
        """The root of W gets each cluster's numbers, of which there are `lengths`."""
        if own is not None and not np.isfinite(own).all():  # the parent would drop it, and wait for ever
            raise RunError("a step is not finite. Check the costs and sets for extreme values.")
        found = {} if own is None else dict.fromkeys(self._own, own)
        wanted = {
            child: sum(lengths[n] for n in behind) for child, behind in zip(self._children, self._behind, strict=True)
        }
        for numbers, behind in zip((yield from hear_finite(step, wanted)), self._behind, strict=True):
            found |= zip(behind, np.split(numbers, np.cumsum([lengths[n] for n in behind])), strict=False)
        ordered = [found[number] for number in sorted(found)]
        if self._parent is None:
            return ordered
        yield Tell(step, b"".join(piece.tobytes() for piece in ordered), (self._parent,))
        return None


class ClusterSum:
    """A masked sum of vectors of any scale. In three steps, their size goes up, comes down, and they go up."""

    STEPS = 3

    def __init__(self, seat: Seat, secrets: Mapping[str, bytes]) -> None:
        self._tree = TreeSum(seat.name, seat.cluster.neighbours, seat.cluster.branch, secrets)
        self._is_alone = seat.cluster.size == 1

    def up(
        self, number: int, step: int, vector: Vector, figures: Sequence[float]
    ) -> Talk[tuple[Vector, list[float]] | None]:
        """The root gets the sums of the vectors and of the figures."""
        if self._is_alone:
            return vector, list(map(float, figures))
        tree, kept = self._tree, [min(figure, LARGEST_FIGURE / 2) for figure in (largest(vector), *figures)]
        sizes = yield from tree.up(number, step, Format(figures=len(kept)), Terms(figures=kept))
        # A power of 2¹⁶, which says little, and still leaves each entry more bits than it has.
        found = np.array([2.0 ** (16 * math.ceil(math.log2(sizes.figures[0] or 1.0) / 16) - 24)]) if sizes else None
        (scale,) = yield from tree.down(step + 1, 1, found)
        scaled = np.clip(vector, -kept[0], kept[0]) / scale
        total = yield from tree.up(number, step + 2, Format(series=len(vector)), Terms(scaled))
        return (total.series * scale, list(sizes.figures[1:])) if total and total.series is not None and sizes else None
