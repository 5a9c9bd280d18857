"""One epoch's rounds with the neighbours: a method's steps as frames. It does no I/O of its own."""

import random
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

import msgpack

from agentnet.errors import InputError, listed
from agentnet.methods.base import MOST_STEPS, Hear, Method, Talk, Tell
from agentnet.model.network.roster import Seat
from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.drops import Drops
from agentnet.runtime.protocol.messages import SECRET_BYTES, Greeting, NotYet, Nudge, PeerMessage, Round

_ROUND_TAG = Round.__struct_config__.tag
_ROOM_FOR_NAMES = 2**18
_GREETING = -1  # the step that a nudge for a greeting names


def frame_limit(method: Method) -> int:
    return method.longest_payload + _ROOM_FOR_NAMES


class Exchange:
    """Greets the neighbours, opens the method, and then plays its rounds.

    A neighbour is never more than one round ahead or behind, so two rounds' frames are all that is kept.
    """

    def __init__(
        self,
        method: Method,
        seat: Seat,
        epoch: int,
        hops: int,
        cluster_terms: dict[str, str],
        send: Callable[[str, bytes], None],
        drops: Drops,
        rng: random.Random,
    ) -> None:
        self.epoch, self.round, self.hops = epoch, method.progress.round, hops
        self.steps, self.is_open, self.is_over = 0, False, False
        self._method, self._name, self._terms, self._send, self._drops = method, seat.name, cluster_terms, send, drops
        self._cluster, self._pack = seat.cluster.neighbours, msgpack.Packer().pack
        self._heard: defaultdict[tuple[int, int], dict[str, Round]] = defaultdict(dict)
        self._sent: defaultdict[int, dict[tuple[int, str], bytes]] = defaultdict(dict)
        self._talk: Talk[None] | None = None
        self._awaited: Hear | None = None
        self._in_hand: dict[str, Round] = {}
        self._nudged: set[str] = set()

        self._own_halves = {name: rng.randbytes(SECRET_BYTES) for name in seat.neighbours}
        self._their_halves: dict[str, bytes] = {}
        self.lacking = len(self._own_halves)  # how many frames must come before it can go on
        for name in seat.neighbours:
            self._greet(name)

    @property
    def missing(self) -> tuple[str, ...]:
        wanted, here = (
            (self._awaited.lengths, self._in_hand) if self._awaited else (self._own_halves, self._their_halves)
        )
        return tuple(name for name in wanted if name not in here)

    @property
    def unanswered(self) -> tuple[str, ...]:
        return tuple(name for name in self.missing if name in self._nudged)

    def hear(self, message: PeerMessage) -> None:
        """Take a message whose sender is known to be a neighbour."""
        sender = message.sender
        if message.epoch != self.epoch:
            self._drops.note(sender, "stale", "of another epoch")
        elif type(message) is Round:
            if not (0 <= message.round - self.round <= 1 and 0 <= message.step < MOST_STEPS):
                self._drops.note(sender, "stale", f"of round {message.round}, in round {self.round}")
            elif (frames := self._heard[message.round, message.step]) is not self._in_hand:
                frames[sender] = message
            elif self._fits(message):
                self.lacking -= sender not in frames
                frames[sender] = message
        elif isinstance(message, Nudge):
            self._answer(message)
        elif isinstance(message, Greeting):
            self._take_greeting(message)
        else:
            self._nudged.discard(sender)

    def advance(self) -> bool:
        """Go on until a frame is lacking. Says whether the opening or a round has ended, and then stops there."""
        while not self.lacking:
            if self._talk is None:
                self._talk = self._method.round() if self.is_open else self._method.open(self._secrets())
            try:
                self._talk_until_it_waits(self._talk)
            except StopIteration:
                self._end_talk()
                return True
        return False

    def nudge(self) -> None:
        frame = codec.pack(
            Nudge(self._name, self.epoch, self.round, self._awaited.step if self._awaited else _GREETING)
        )
        self._nudged = set(self.missing)
        for name in self.missing:
            self._send(name, frame)

    def _talk_until_it_waits(self, talk: Talk[None]) -> None:
        payloads = None
        if self._awaited:
            payloads, self.steps = [], self.steps + 1
            for name in self._awaited.lengths:
                frame = self._in_hand[name]
                payloads.append(frame.payload)
                if frame.hops > self.hops:
                    self.hops = frame.hops
            self._nudged.clear()
        request = talk.send(payloads)
        while type(request) is not Hear:
            if type(request) is Tell:
                self._tell(*request)
            else:
                for name in request.neighbours:  # type: ignore[union-attr]
                    self._drops.note(name, "non-finite")
                    del self._in_hand[name]
            request = talk.send(None)
        self._awaited, self._in_hand = request, self._heard[self.round, request.step]
        for early in list(self._in_hand.values()):
            if not self._fits(early):
                del self._in_hand[early.sender]
        self.lacking = len(request.lengths) - len(self._in_hand)

    def _tell(self, step: int, payload: bytes, neighbours: Sequence[str]) -> None:
        fields = _ROUND_TAG, self._name, self.epoch, self.round, step, self.hops + 1, payload
        frame, sent = self._pack((codec.PROTOCOL, fields)), self._sent[self.round]
        for name in neighbours:
            self._send(name, frame)
            sent[step, name] = frame

    def _end_talk(self) -> None:
        self._talk, self._awaited, self._in_hand, self.is_open = None, None, {}, True
        progress = self._method.progress
        if progress.round != self.round:
            self._sent.pop(self.round - 1, None)
            for key in [key for key in self._heard if key[0] == self.round]:
                del self._heard[key]
        self.round, self.is_over = progress.round, progress.ending is not None

    def _fits(self, frame: Round) -> bool:
        if not self._awaited or len(frame.payload) != self._awaited.lengths.get(frame.sender):
            self._drops.note(frame.sender, "malformed", "it has the wrong length")
            return False
        return True

    def _answer(self, nudge: Nudge) -> None:
        if nudge.step == _GREETING:
            self._greet(nudge.sender)
        else:
            frame = self._sent.get(nudge.round, {}).get((nudge.step, nudge.sender))
            self._send(nudge.sender, frame or codec.pack(NotYet(self._name, self.epoch)))

    def _greet(self, name: str) -> None:
        terms = self._terms if name in self._cluster else None
        self._send(name, codec.pack(Greeting(self._name, self.epoch, self._own_halves[name], terms)))

    def _take_greeting(self, greeting: Greeting) -> None:
        sender = greeting.sender
        if sender not in self._cluster or greeting.terms == self._terms:
            self.lacking -= sender not in self._their_halves
            self._their_halves.setdefault(sender, greeting.secret)
        elif not greeting.terms:
            self._drops.note(sender, "malformed", "it lacks the digests of the cluster's constraints")
        else:
            raise InputError(
                f"{self._name} and {sender} disagree on their cluster's constraints: "
                f"{listed(codec.differences(self._terms, greeting.terms))}. Give both files the same values."
            )

    def _secrets(self) -> Mapping[str, bytes]:
        """Either end's fresh half makes a secret fresh."""
        return {name: b"".join(sorted((own, self._their_halves[name]))) for name, own in self._own_halves.items()}
