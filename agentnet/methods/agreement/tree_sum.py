"""Sums that climb a spanning tree under masks, and answers that come down it (Bonawitz et al., 2017).

The two ends of every edge of the graph, and not just of the tree, draw the same stream from their link's secret.
One adds it and the other takes it away. So each frame looks random, and only the root's total means anything.
"""

import hashlib
import math
import secrets as system_random
import struct
from collections.abc import Mapping

import numpy as np

from agentnet.errors import RunError
from agentnet.methods.agreement.fixed_point import Format, Terms
from agentnet.methods.base import Hear, Reject, Talk, Tell
from agentnet.model.arrays import Vector
from agentnet.model.network.roster import Branch

_NONCE = struct.Struct("<QB")


def mask(secret: bytes, round_number: int, step: int, length: int) -> int:
    """A secret lasts for one attempt at the rounds, in which a round's step comes only once."""
    return int.from_bytes(hashlib.shake_128(secret + _NONCE.pack(round_number, step)).digest(length), "little")


class TreeSum:
    """One agent's part in one graph's sums. With no `secrets`, as in a single process, nothing is masked."""

    def __init__(self, name: str, neighbours: tuple[str, ...], branch: Branch, secrets: Mapping[str, bytes]) -> None:
        self._parent, self._children = branch.parent, branch.children
        self._added = [secrets[other] for other in neighbours if secrets and name < other]
        self._taken = [secrets[other] for other in neighbours if secrets and name > other]
        self._random_bits = system_random.randbits if secrets else lambda bits: 1

    def up(self, round_number: int, step: int, form: Format, terms: Terms) -> Talk[Terms | None]:
        """The root gets the total, and all others None."""
        total, length = form.encode(terms, self._random_bits), form.length
        for secret in self._added:
            total += mask(secret, round_number, step, length)
        for secret in self._taken:
            total -= mask(secret, round_number, step, length)
        if self._children:
            for payload in (yield Hear(step, dict.fromkeys(self._children, length))):
                total += int.from_bytes(payload, "little")
        if self._parent is None:
            return form.decode(total)
        yield Tell(step, form.to_bytes(total), (self._parent,))
        return None

    def down(self, step: int, count: int, answer: Vector | None) -> Talk[Vector]:
        """Everyone gets the root's `answer`, of `count` numbers."""
        if self._parent is None:
            assert answer is not None
            if not np.isfinite(answer).all():  # the children would drop it, and wait for ever
                raise RunError("a step is not finite. Check the costs and limits for extreme values.")
            payload = answer.tobytes()
        else:
            while True:
                (payload,) = yield Hear(step, {self._parent: 8 * count})
                if math.isfinite(sum(memoryview(payload).cast("d"))):
                    answer = np.frombuffer(payload)
                    break
                yield Reject(step, (self._parent,))
        if self._children:
            yield Tell(step, payload, self._children)
        return answer
