"""One epoch's rounds in lock step with the neighbours. It does no I/O of its own."""

import logging
import math
from collections import Counter
from collections.abc import Callable
from typing import TypeAlias

import msgpack
import numpy as np

from agentnet.errors import InputError, listed
from agentnet.methods.base import Method
from agentnet.model.network.roster import Seat
from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.messages import Nudge, PeerMessage, Round

log = logging.getLogger(__name__)

_ROUND_TAG = Round.__struct_config__.tag
_ROOM_FOR_NAMES = 2**18
_LARGEST = 1e150

Audience: TypeAlias = tuple[bool, bool]  # whether a neighbour is one in W, and in V^h


class Drops:
    """Logs dropped frames, ever more rarely, so that a flood cannot fill a disk."""

    def __init__(self, receiver: str) -> None:
        self._receiver = receiver
        self._counts: Counter[tuple[str, str]] = Counter()

    def note(self, sender: str, kind: str, detail: str = "") -> None:
        self._counts[sender, kind] += 1
        count = self._counts[sender, kind]
        if count & (count - 1) == 0:
            level = logging.INFO if kind == "stale" else logging.WARNING  # resending makes some stale ones
            detail = f" ({ascii(detail)[1:-1]})" if detail else ""
            log.log(level, "%s dropped a frame from %s: %s%s; %d so far", self._receiver, sender, kind, detail, count)


def frame_limit(method: Method) -> int:
    return sum(part.nbytes for part in method.message()) + _ROOM_FOR_NAMES


class Exchange:
    """A neighbour is never more than one round ahead, so two rounds' frames are all that is kept."""

    def __init__(
        self,
        method: Method,
        seat: Seat,
        epoch: int,
        cluster_terms: dict[str, str],
        send: Callable[[str, bytes], None],
        drops: Drops,
    ) -> None:
        self.epoch, self.round = epoch, method.progress.round
        self._method, self._name, self._terms, self._send, self._drops = method, seat.name, cluster_terms, send, drops
        self._first_round = self.round
        self._world, self._cluster = seat.world.neighbours, seat.cluster.neighbours
        world, cluster = method.message()
        self._audience_of = {name: (name in self._world, name in self._cluster) for name in seat.neighbours}
        self._audiences: dict[Audience, list[str]] = {}
        self._sizes: dict[str, tuple[int, int]] = {}
        for name, (in_world, in_cluster) in self._audience_of.items():
            self._audiences.setdefault((in_world, in_cluster), []).append(name)
            self._sizes[name] = world.nbytes * in_world, cluster.nbytes * in_cluster

        split = len(self._world) * len(world)
        self._inbox = np.empty(split + len(self._cluster) * len(cluster))
        self._inbox_bytes = self._inbox.view(np.uint8).data
        self._from_world = self._inbox[:split].reshape(len(self._world), len(world))
        self._from_cluster = self._inbox[split:].reshape(len(self._cluster), len(cluster))
        self._pack = msgpack.Packer().pack
        self._received: dict[str, Round] = {}
        self._early: dict[str, Round] = {}
        self._sent: dict[int, dict[Audience, bytes]] = {}
        self.is_over = False
        self._broadcast()

    @property
    def lacking(self) -> int:
        return len(self._sizes) - len(self._received)

    @property
    def missing(self) -> tuple[str, ...]:
        return tuple(name for name in self._sizes if name not in self._received)

    def hear(self, message: PeerMessage) -> None:
        """Take a message whose sender is known to be a neighbour."""
        sender, ahead = message.sender, message.round - self.round
        if message.epoch != self.epoch:
            self._drops.note(sender, "stale", "of another epoch")
        elif isinstance(message, Nudge):
            if message.round in self._sent:
                self._send(sender, self._sent[message.round][self._audience_of[sender]])
        elif not 0 <= ahead <= 1:
            self._drops.note(sender, "stale", f"of round {message.round}, in round {self.round}")
        elif message.round == self._first_round and sender in self._cluster and message.terms != self._terms:
            self._refuse_terms(sender, message.terms)
        elif (len(message.world), len(message.cluster)) != self._sizes[sender]:
            self._drops.note(sender, "malformed", "its arrays have the wrong length")
        elif ahead:
            self._early[sender] = message
        else:
            self._received[sender] = message

    def advance(self) -> bool:
        """Take one round, if every neighbour's message for it is here."""
        received = self._received
        if len(received) < len(self._sizes):
            return False
        arrays = [received[name].world for name in self._world] + [received[name].cluster for name in self._cluster]
        self._inbox_bytes[:] = b"".join(arrays)
        # One pass finds NaN, infinity, and values so large that the round's arithmetic would overflow.
        if not self._inbox.dot(self._inbox) < _LARGEST**2:
            self._drop_non_finite()
            return False
        self._method.step(self._from_world, self._from_cluster)
        self.round += 1
        self._received, self._early = self._early, {}
        self.is_over = self._method.progress.ending is not None
        if not self.is_over:
            self._broadcast()
        return True

    def nudge(self) -> None:
        frame = codec.pack(Nudge(self._name, self.epoch, self.round))
        for name in self.missing:
            self._send(name, frame)

    def _broadcast(self) -> None:
        to_world, to_cluster = self._method.message()
        world, cluster = to_world.tobytes(), to_cluster.tobytes()
        terms = self._terms if self.round == self._first_round else None
        frames = self._sent[self.round] = {}
        for audience, names in self._audiences.items():
            in_world, in_cluster = audience
            arrays = world if in_world else b"", cluster if in_cluster else b"", terms if in_cluster else None
            frame = self._pack((codec.PROTOCOL, (_ROUND_TAG, self._name, self.epoch, self.round, *arrays)))
            frames[audience] = frame
            for name in names:
                self._send(name, frame)
        self._sent.pop(self.round - 2, None)

    def _refuse_terms(self, sender: str, theirs: dict[str, str] | None) -> None:
        if not theirs:
            self._drops.note(sender, "malformed", "it lacks the digests of the cluster's constraints")
            return
        raise InputError(
            f"{self._name} and {sender} disagree on their cluster's constraints: "
            f"{listed(codec.differences(self._terms, theirs))}. Give both files the same values."
        )

    def _drop_non_finite(self) -> None:
        # Together they failed, so at least one is past an even share of the range.
        share = _LARGEST / math.sqrt(len(self._inbox))
        for name, message in list(self._received.items()):
            if not (np.abs(np.frombuffer(message.world + message.cluster)) < share).all():
                self._drops.note(name, "non-finite")
                del self._received[name]
