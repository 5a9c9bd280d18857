"""Rounds in which every agent tells all its neighbours the same, and hears all of them."""

import math
from collections.abc import Mapping

import numpy as np

from agentnet.methods.base import Hear, Reject, Talk, Tell
from agentnet.model.arrays import Matrix, Vector
from agentnet.model.network.roster import Seat

_SHORTEST_INTERVAL = 100
_LARGEST = 1e150


class Gossip:
    """A method's rounds, made from its `message` and its `step`. Call `take_seat` once it has a first message."""

    def message(self) -> tuple[Vector, Vector]:
        """What goes to the neighbours in W, and to those in V^h. Neither changes its length."""
        raise NotImplementedError

    def step(self, world: Matrix, cluster: Matrix) -> None:
        """Advance one round on the neighbours' messages: a row each, in the seat's order, on loan for the call."""
        raise NotImplementedError

    def take_seat(self, seat: Seat) -> None:
        world, cluster = self.message()
        in_world, in_cluster = seat.world.neighbours, seat.cluster.neighbours
        self.checkpoint_interval = max(_SHORTEST_INTERVAL, 2 * seat.world.tree_depth + 2)  # beyond W's diameter
        self.longest_payload = world.nbytes + cluster.nbytes
        self._in_both = [name for name in in_world if name in in_cluster]
        self._only_world = [name for name in in_world if name not in in_cluster]
        self._only_cluster = [name for name in in_cluster if name not in in_world]
        lengths = {n: world.nbytes * (n in in_world) + cluster.nbytes * (n in in_cluster) for n in seat.neighbours}
        self._hear = Hear(0, lengths)
        # A neighbour in both graphs sends one payload, of which these are the two parts.
        place = {name: number for number, name in enumerate(lengths)}
        self._pieces = [(place[name], slice(world.nbytes)) for name in in_world]
        self._pieces += [(place[name], slice(-cluster.nbytes, None)) for name in in_cluster]

        split = len(in_world) * len(world)
        self._inbox = np.empty(split + len(in_cluster) * len(cluster))
        self._inbox_bytes = self._inbox.view(np.uint8).data
        self._from_world = self._inbox[:split].reshape(len(in_world), len(world))
        self._from_cluster = self._inbox[split:].reshape(len(in_cluster), len(cluster))

    def open(self, secrets: Mapping[str, bytes]) -> Talk[None]:
        yield from ()

    def round(self) -> Talk[None]:
        to_world, to_cluster = self.message()
        world, cluster = to_world.tobytes(), to_cluster.tobytes()
        if self._in_both:
            yield Tell(0, world + cluster, self._in_both)
        if self._only_world:
            yield Tell(0, world, self._only_world)
        if self._only_cluster:
            yield Tell(0, cluster, self._only_cluster)
        while True:
            payloads = yield self._hear
            self._inbox_bytes[:] = b"".join([payloads[place][piece] for place, piece in self._pieces])
            # One pass finds NaN, infinity, and values so large that the round's arithmetic would overflow.
            if self._inbox.dot(self._inbox) < _LARGEST**2:
                break
            share = _LARGEST / math.sqrt(len(self._inbox))  # together they failed, so one at least is past this
            heard = zip(self._hear.lengths, payloads, strict=True)
            yield Reject(0, [name for name, own in heard if not (np.abs(np.frombuffer(own)) < share).all()])
        self.step(self._from_world, self._from_cluster)
