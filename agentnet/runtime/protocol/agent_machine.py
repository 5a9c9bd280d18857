"""An agent's side of the protocol. Time, links and disk are handed in, so a simulation can drive it."""

import logging
import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Protocol

from msgspec.structs import replace

from agentnet.methods.base import Method
from agentnet.model.ledger import Ending
from agentnet.model.network.roster import Seat
from agentnet.model.options import Options
from agentnet.runtime.checkpoints import Checkpoint, Store
from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.drops import Drops
from agentnet.runtime.protocol.exchange import Exchange, frame_limit
from agentnet.runtime.protocol.messages import (
    BEGINNING,
    HEARTBEAT,
    Dismiss,
    Failure,
    Halt,
    Mark,
    Noted,
    Order,
    PeerMessage,
    Phase,
    Report,
    Settle,
    Start,
    Status,
    Welcome,
)

log = logging.getLogger(__name__)

_REDIAL_AFTER = 3  # unanswered nudges
_read_peer_frame = codec.decoder(PeerMessage)


class Links(Protocol):
    """Sending may lose, repeat or delay anything, and never blocks."""

    @property
    def addresses(self) -> tuple[str, ...]:
        """Where its neighbours should look for it now."""

    def listen(self, welcome: Welcome, frame_limit: int) -> None:
        """Start to accept the neighbours' frames."""

    def dial(self, neighbour: str, addresses: tuple[str, ...], epoch: int) -> None:
        """Make a link, or mend it."""

    def is_down(self, neighbour: str) -> bool:
        """Whether it is known that no connection to it works."""

    def send(self, neighbour: str, frame: bytes) -> None: ...

    @property
    def report(self) -> Callable[[Status], None]: ...


@dataclass(frozen=True)
class Role:
    """What the runtime knows of an agent's private part: digests, and how to make its method."""

    name: str
    public_terms: dict[str, str]
    cluster_terms: dict[str, str]
    fingerprint: str
    strategy_size: int
    create_method: Callable[[Seat, Options], Method]
    attempt: int = 0


class AgentMachine:
    """joining → ready → running → finished → gone. A `Halt` leads back to ready from any later phase but the last."""

    def __init__(
        self, role: Role, links: Links, store: Store | None, clock: Callable[[], float], rng: random.Random
    ) -> None:
        self._role, self._links, self._store, self._clock, self._rng = role, links, store, clock, rng
        self.life, self.phase = rng.getrandbits(62), Phase.JOINING
        self.dismissal: Dismiss | None = None
        self.drops = Drops(role.name)
        self._sequence = self._echo = self._ticket = self._nudges = 0
        self._seconds, self._hops = 0.0, 0
        self._counting_since: float | None = None
        self._exchange: Exchange | None = None
        self._report: Report | None = None
        self._marks: list[Mark] = []
        self._neighbours: frozenset[str] = frozenset()
        self._before_start: dict[str, PeerMessage] = {}
        self.moved_at = self._nudged_at = self.next_tick = clock()

    @property
    def waiting_for(self) -> tuple[str, ...]:
        return self._exchange.missing if self._exchange and self.phase is Phase.RUNNING else ()

    @property
    def unreachable(self) -> tuple[str, ...]:
        return tuple(filter(self._links.is_down, self.waiting_for))

    @property
    def spent(self) -> tuple[float, int]:
        """The seconds and hops of the rounds, once they are over."""
        return self._seconds, self._hops

    def obey(self, order: Order) -> None:
        epoch = self._exchange.epoch if self._exchange else None
        match order:
            case Welcome() if self.phase is Phase.JOINING:
                self._take_seat(order)
            case Start() if self.phase is Phase.READY and order.ticket == self._ticket:
                self._start(order)
            case Halt() if order.epoch == epoch:
                self._get_ready()
            case Settle() if order.epoch == epoch and self._report and self._report.figures is None:
                self._report = replace(self._report, figures=self._method.settle(order.totals))
                self._send_status()
            case Noted():
                self._echo = order.challenge
                for name in order.addresses.keys() & self.unreachable:
                    self._addresses[name] = order.addresses[name]
                    self._links.dial(name, order.addresses[name], epoch or 0)
            case Dismiss():
                self.leave(order)

    def hear(self, frames: Iterable[tuple[bytes, str | None]]) -> None:
        """Take frames from the peer socket, each with the owner of the key that it came with, if any."""
        for frame, owner in frames:
            try:
                message: PeerMessage = _read_peer_frame(frame)
            except codec.MalformedError as error:
                self.drops.note(owner or "an unnamed peer", "malformed", str(error))
                continue
            if message.sender not in self._neighbours or (owner and owner != message.sender):
                self.drops.note(owner or "a stranger", "wrong name", f"it claims to be {message.sender[:130]}")
            elif self._exchange:
                self._exchange.hear(message)
            else:  # a neighbour may get its order to start before we do
                self._before_start[message.sender] = message

    def advance(self) -> int:
        """While running, go on as far as the frames allow, up to a round's end. Returns how many must come first."""
        exchange = self._exchange
        assert exchange
        steps, was_open = exchange.steps, exchange.is_open
        has_ended = exchange.advance()
        if has_ended or exchange.steps != steps:
            self.moved_at, self._nudges = self._clock(), 0
        if not has_ended:
            return exchange.lacking
        if exchange.is_over:
            self._finish(exchange.hops)
        elif not was_open:  # until now, the links were still being made
            self._counting_since = self.moved_at
        elif exchange.round % self._method.checkpoint_interval == 0 and self._store:
            self._save(self._store, Mark(exchange.round, exchange.epoch), exchange.hops)
        return 0

    def tick(self) -> None:
        """Call soon after `next_tick`."""
        now, exchange = self._clock(), self._exchange
        self._send_status()
        if exchange and self.waiting_for and now - max(self.moved_at, self._nudged_at) >= 0.9 * HEARTBEAT:
            self._nudged_at, self._nudges = now, self._nudges + 1 if exchange.unanswered else 1
            if self._nudges % _REDIAL_AFTER == 0:  # TCP may be backing off, or ZeroMQ may have given up
                for name in exchange.unanswered:
                    self._links.dial(name, self._addresses[name], exchange.epoch)
            exchange.nudge()

    def leave(self, dismissal: Dismiss, own_failure: Failure | None = None) -> None:
        if self._report and self._report.ending is Ending.INFEASIBLE and dismissal.failure:
            reason = f"{dismissal.failure.reason} {self._method.progress.own_reason}".strip()
            dismissal = Dismiss(failure=replace(dismissal.failure, reason=reason))
            if self._store:  # the data must change, so there is nothing to go on from
                self._store.keep_only([])
        self.phase, self.dismissal, self._exchange, self._report = Phase.GONE, dismissal, None, None
        self._send_status(own_failure)

    def _take_seat(self, welcome: Welcome) -> None:
        self._seat, options = welcome.seat, welcome.options
        self._neighbours = frozenset(self._seat.neighbours)
        # Gaps are left out: their last bits depend on the coordinator's linear algebra library.
        graphs = [(view.neighbours, view.weights, view.size) for view in (self._seat.world, self._seat.cluster)]
        settings = options.settings()
        self._fingerprint = codec.digest([self._role.fingerprint, graphs, self._seat.strategy_sizes, settings])
        saved = self._store.load_all() if self._store else {}
        self._marks = sorted(mark for mark, checkpoint in saved.items() if checkpoint.fingerprint == self._fingerprint)
        if len(self._marks) < len(saved):  # they stay until this run saves its own
            log.info("%s passes over the checkpoints of a run with other data, graphs, method or step", self._role.name)
        self._method = self._role.create_method(self._seat, options)
        self._first_state = codec.plain(self._method.state)
        self._links.listen(welcome, frame_limit(self._method))
        self._get_ready()

    def _get_ready(self) -> None:
        self.phase, self._ticket, self._exchange, self._report = Phase.READY, self._rng.getrandbits(62), None, None
        self.moved_at = self._clock()
        self._send_status()

    def _start(self, order: Start) -> None:
        self._common, self._addresses = order.checkpoint, dict(order.addresses)
        if order.checkpoint == BEGINNING or not self._store:
            self._restore(self._first_state, 0.0)
            hops = 0
        else:
            checkpoint = self._store.load(order.checkpoint)
            self._restore(checkpoint.state, checkpoint.seconds)
            hops = order.checkpoint.round if checkpoint.hops is None else checkpoint.hops
            log.info("%s goes on from round %d", self._role.name, order.checkpoint.round)
        for name, addresses in order.addresses.items():
            self._links.dial(name, addresses, order.epoch)
        self.phase, self.moved_at, self._nudges = Phase.RUNNING, self._clock(), 0
        self._exchange = Exchange(
            self._method,
            self._seat,
            order.epoch,
            hops,
            self._role.cluster_terms,
            self._links.send,
            self.drops,
            self._rng,
        )
        while self._before_start:
            self._exchange.hear(self._before_start.popitem()[1])
        self._send_status()

    def _restore(self, state: Any, seconds: float) -> None:
        self._method.restore(codec.typed(state, type(self._method.state)))
        self._seconds, self._counting_since = seconds, None

    def _seconds_in_rounds(self) -> float:
        since = self._counting_since if self.phase is Phase.RUNNING else None
        return self._seconds + (0.0 if since is None else self._clock() - since)

    def _save(self, store: Store, mark: Mark, hops: int) -> None:
        state = codec.plain(self._method.state)
        store.save(mark, Checkpoint(self._fingerprint, self._seconds_in_rounds(), state, hops))
        self._marks = [kept for kept in (self._common, mark) if kept != BEGINNING]
        store.keep_only(self._marks)
        self._common = mark

    def _finish(self, hops: int) -> None:
        progress = self._method.progress
        assert progress.ending
        self._seconds, self._hops, self.phase = self._seconds_in_rounds(), hops, Phase.FINISHED
        self._report = Report(
            progress.ending,
            self._method.contribution(),
            progress.path,
            hops,
            progress.reason,
            estimates=progress.estimates,
        )
        self._send_status()

    def _send_status(self, failure: Failure | None = None) -> None:
        now, exchange = self._clock(), self._exchange
        is_speaker, is_held_up = exchange is not None and self._seat.is_speaker, now - self.moved_at > HEARTBEAT / 2
        self.next_tick = now + HEARTBEAT * (0.25 if is_speaker else 0.9)
        self._sequence += 1
        self._links.report(
            Status(
                name=self._role.name,
                life=self.life,
                sequence=self._sequence,
                terms=self._role.public_terms,
                strategy_size=self._role.strategy_size,
                phase=self.phase,
                echo=self._echo,
                addresses=self._links.addresses,
                ticket=self._ticket,
                checkpoints=tuple(self._marks),
                epoch=exchange.epoch if exchange else 0,
                round=exchange.round if exchange else 0,
                seconds=self._seconds_in_rounds(),
                steps=exchange.steps if exchange else 0,
                waiting_for=self.waiting_for if is_held_up else (),
                unanswered=self.unreachable,
                history=self._method.progress.history if is_speaker else [],
                live_series=self._method.live_series() if exchange else {},
                report=self._report,
                failure=failure,
                attempt=self._role.attempt,
            )
        )
