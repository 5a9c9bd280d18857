"""The coordinator's side of the protocol, with no I/O. It keeps nothing that the agents cannot tell it again."""

import logging
import random
from collections import Counter
from collections.abc import Iterable, Mapping

from msgspec import Struct
from msgspec.structs import replace

from agentnet.errors import listed
from agentnet.model.ledger import Ending, Outcome, Totals, tally
from agentnet.model.microgrid.units import Units
from agentnet.model.network.roster import Roster
from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.attendance import Admission, Attendance
from agentnet.runtime.protocol.diagnosis import cut_off
from agentnet.runtime.protocol.messages import (
    BEGINNING,
    Dismiss,
    Failure,
    Halt,
    Noted,
    Order,
    Phase,
    Settle,
    Start,
    Status,
    Welcome,
)
from agentnet.runtime.protocol.snapshot import RunInfo

log = logging.getLogger(__name__)

_POWER_TERM, _MONEY_TERM = "the unit of power", "the unit of money"


class Charter(Struct, frozen=True):
    """All that a coordinator is told. `terms` are digests of the public terms; `keys` the agents' public keys."""

    info: RunInfo
    terms: dict[str, str]
    patience: float
    keys: dict[str, str] = {}
    relay: str = ""

    @property
    def roster(self) -> Roster:
        return self.info.roster

    def expected_terms(self) -> dict[str, dict[str, str]]:
        """By agent."""
        by_cluster = [(cluster, self.terms | membership_term(cluster.members)) for cluster in self.roster.clusters]
        return {agent: terms for cluster, terms in by_cluster for agent in cluster.agents}


def objection(expected_terms: Mapping[str, dict[str, str]], name: str, terms: dict[str, str]) -> str | None:
    if name not in expected_terms:
        return f"{name[:130]!r} is not in this game. Check the agent's name against the public file."
    unsaid = {_POWER_TERM, _MONEY_TERM} - (expected_terms[name].keys() & terms.keys())
    if different := [term for term in codec.differences(expected_terms[name], terms) if term not in unsaid]:
        return (
            f"{name} disagrees with the coordinator on: {listed(different)}. "
            "Get the public file anew, and copy from it any values that the agent's file repeats."
        )
    return None


def unit_terms(units: Units) -> dict[str, str]:
    """Either side may leave its units unsaid."""
    return codec.digests(
        {term: unit for term, unit in ((_POWER_TERM, units.power), (_MONEY_TERM, units.money)) if unit}
    )


def membership_term(members: Iterable[str]) -> dict[str, str]:
    return {"the members of its cluster": codec.digest(sorted(members))}


class CoordinatorMachine:
    """Starts an epoch when all agents are ready, and halts it when any of them falls out of it."""

    def __init__(self, charter: Charter, now: float, rng: random.Random) -> None:
        self._charter, self._rng = charter, rng
        self._seats = charter.roster.seats()
        self._terms = charter.expected_terms()
        self._sizes = [0] * len(charter.roster.clusters)
        self.attendance = Attendance(charter.roster.agents, now, rng, charter.relay)
        self.outcome: Outcome | None = None
        self.failure: Failure | None = None
        self.culprits: list[str] = []  # the agents that the failure lies with, if that is known
        self._farewell: Dismiss | None = None
        self._starts: dict[str, Start] = {}
        self._totals: dict[str, Totals] = {}
        self._settling = 0
        self._is_broken = False

    def hear(self, status: Status, now: float) -> tuple[Order | None, dict[str, Order]]:
        """The reply to a status, and the orders that it sets off for other agents."""
        if refusal := objection(self._terms, status.name, status.terms):
            return self._refuse(status, Failure(refusal, is_bad_input=True)), {}
        before = self.attendance.members.get(status.name)
        stage_before = _stage(before.status) if before else None
        match self.attendance.admit(status, now):
            case Admission.NAME_TAKEN:
                refusal = f"name taken: another live process has joined as {status.name}. Stop one of the two."
                return self._refuse(status, Failure(refusal)), {}
            case Admission.IGNORED:
                return Noted(), {}
        if status.failure and not self.failure:
            self.failure, self.culprits = status.failure, [status.name]
        news = self._note_size(status) | self._review() if _stage(status) != stage_before else {}
        news.pop(status.name, None)
        return None if status.phase is Phase.GONE else self._order_for(status), news

    def tick(self, now: float) -> None:
        if not self.failure and not self.outcome and (reason := self.attendance.overdue(now, self._charter.patience)):
            statuses = {name: member.status for name, member in self.attendance.members.items()}
            neighbours = {name: seat.neighbours for name, seat in self._seats.items()}
            self.failure, self.culprits = Failure(reason), self.attendance.missing(now) or cut_off(statuses, neighbours)

    def dismiss(self, farewell: Dismiss) -> dict[str, Order]:
        """End the run. Only once the result is safe may the agents be told that it is."""
        self._farewell = farewell
        return dict.fromkeys(self.attendance.members, farewell)

    def _refuse(self, status: Status, failure: Failure) -> Dismiss:
        if status.phase is not Phase.GONE:
            log.warning("refused: %s", failure.reason)
        return Dismiss(failure=failure)

    def _note_size(self, status: Status) -> dict[str, Order]:
        """No agent can be seated until the size of every cluster's strategy is known."""
        were_known = all(self._sizes)
        self._sizes[self._seats[status.name].cluster_index] = status.strategy_size
        if were_known or not all(self._sizes):
            return {}
        return {name: self._order_for(member.status) for name, member in self.attendance.members.items()}

    def _welcome(self, status: Status) -> Welcome:
        seat, keys, sizes = self._seats[status.name], self._charter.keys, list(self._sizes)
        sizes[seat.cluster_index] = status.strategy_size  # if its cluster disagrees, its neighbours will say on what
        neighbour_keys = {name: keys[name] for name in seat.neighbours if keys}
        return Welcome(
            replace(seat, strategy_sizes=tuple(sizes)), self._charter.info.options, neighbour_keys, self._charter.relay
        )

    def _order_for(self, status: Status) -> Order:
        if self._farewell:
            return self._farewell
        members, neighbours = self.attendance.members, self._seats[status.name].neighbours if status.unanswered else []
        wanted = (name for name in status.unanswered if name in neighbours and name in members)
        addresses = {name: found for name in wanted if (found := members[name].status.addresses)}
        noted = Noted(members[status.name].challenge, addresses)
        if status.phase is Phase.JOINING:
            return self._welcome(status) if all(self._sizes) else noted
        if status.phase is Phase.READY:
            return self._pending_start(status) or noted
        if self._is_broken:
            return Halt(status.epoch)
        if status.report and status.report.figures is None and status.epoch == self._settling:
            return Settle(status.epoch, self._totals[status.name])
        return noted

    def _pending_start(self, status: Status) -> Start | None:
        start = self._starts.get(status.name)
        return start if start and status.phase is Phase.READY and start.ticket == status.ticket else None

    def _review(self) -> dict[str, Order]:
        statuses = {name: member.status for name, member in self.attendance.members.items()}
        if self._farewell or self.outcome or self.failure:
            return {}
        epochs = {start.epoch if (start := self._pending_start(s)) else s.epoch for s in statuses.values()}
        was_broken, self._is_broken = self._is_broken, len(epochs) > 1
        if self._is_broken:
            return {} if was_broken else {name: Halt(s.epoch) for name, s in statuses.items() if s.epoch}
        if len(statuses) < len(self._seats):
            return {}
        if epochs == {0} and all(status.phase is Phase.READY for status in statuses.values()):
            return self._open_epoch(statuses)
        return self._collect(statuses)

    def _open_epoch(self, statuses: dict[str, Status]) -> dict[str, Order]:
        holders = Counter(mark for status in statuses.values() for mark in set(status.checkpoints))
        checkpoint = max((mark for mark, count in holders.items() if count == len(statuses)), default=BEGINNING)
        epoch = 1 + self._rng.getrandbits(62)
        log.info("all %d agents are ready, and start from round %d", len(statuses), checkpoint.round)
        self._starts = {
            name: Start(statuses[name].ticket, epoch, checkpoint, {n: statuses[n].addresses for n in seat.neighbours})
            for name, seat in self._seats.items()
        }
        return dict(self._starts)

    def _collect(self, statuses: dict[str, Status]) -> dict[str, Order]:
        reports = {name: status.report for name, status in statuses.items() if status.report}
        if len(reports) < len(statuses):
            return {}
        contributions = {name: report.contribution for name, report in reports.items()}
        figures = {name: report.figures for name, report in reports.items() if report.figures is not None}
        speaker = next(statuses[name] for name, seat in self._seats.items() if seat.is_speaker)
        if (last := reports[speaker.name]).ending is Ending.INFEASIBLE:
            self.failure = Failure(last.reason, is_bad_input=True)
        elif len(figures) == len(statuses):
            seconds = max(status.seconds for status in statuses.values())
            paths = {name: report.path for name, report in reports.items()}
            estimates = {name: report.estimates for name, report in reports.items() if report.estimates}
            hops, history = max(report.hops for report in reports.values()), speaker.history
            self.outcome = Outcome(
                last.ending,
                speaker.round,
                seconds,
                history,
                contributions,
                figures,
                paths,
                hops,
                last.reason,
                estimates,
            )
        elif self._settling != speaker.epoch:
            try:
                totals = tally(self._charter.roster, contributions)
            except ValueError:
                self.failure = Failure("the agents' reports are of different lengths. Run one release on all hosts.")
                return {}
            self._settling = speaker.epoch
            self._totals = {agent: totals[c.name] for c in self._charter.roster.clusters for agent in c.agents}
            return {name: Settle(speaker.epoch, self._totals[name]) for name in statuses}
        return {}


def _stage(status: Status) -> tuple[object, ...]:
    """The part of a status on which the coordinator's decisions depend."""
    is_settled = status.report is not None and status.report.figures is not None
    return status.life, status.phase, status.ticket, status.epoch, status.report is None, is_settled
