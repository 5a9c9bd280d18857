"""Which agents are there, as their statuses tell, and who is to blame when the run stands still."""

import logging
import math
import random
from dataclasses import dataclass, field
from enum import StrEnum

from agentnet.errors import listed
from agentnet.runtime.protocol.diagnosis import broken_links, host_of
from agentnet.runtime.protocol.messages import HEARTBEAT, SILENCE, Phase, Pulse, Status

log = logging.getLogger(__name__)

_SLOW_AGENTS_GET = 5  # times the patience, since they are known to be alive


class Health(StrEnum):
    ABSENT = "absent"
    OK = "ok"
    WAITING = "waiting"
    SLOW = "slow"
    LOST = "lost"


class Admission(StrEnum):
    ACCEPTED = "accepted"
    IGNORED = "ignored"
    NAME_TAKEN = "name taken"


@dataclass
class Member:
    """`rivals` are other lives that have claimed its name, each with the challenge that its claim set off."""

    status: Status
    heard_at: float
    rivals: dict[int, int] = field(default_factory=dict)
    challenge: int = 0
    challenged_at: float = -math.inf
    is_busy: bool = False
    restarts: int = 0


class Attendance:
    def __init__(self, agents: list[str], now: float, rng: random.Random, relay: str = "") -> None:
        self.agents, self._rng, self._relay = agents, rng, relay
        self.members: dict[str, Member] = {}
        self._joined_at = self._moved_at = self._stirred_at = now

    def admit(self, status: Status, now: float) -> Admission:
        member = self.members.get(status.name)
        if member is None:
            self.members[status.name] = Member(status, now)
            self._joined_at = self._moved_at = now
            return Admission.ACCEPTED
        if status.life != member.status.life:
            return self._weigh_claim(member, status, now)
        if status.sequence <= member.status.sequence:
            return Admission.IGNORED
        if (status.phase, status.steps) != (member.status.phase, member.status.steps):
            self._moved_at = self._stirred_at = now
        member.status, member.heard_at, member.is_busy = status, now, False
        return Admission.ACCEPTED

    def note_pulse(self, pulse: Pulse, now: float) -> None:
        member = self.members.get(pulse.name)
        if member and member.status.life == pulse.life:
            member.heard_at, member.is_busy = now, True

    def health(self, name: str, now: float) -> Health:
        member = self.members.get(name)
        if member is None:
            return Health.ABSENT
        is_silent = now - member.heard_at > SILENCE or member.challenged_at > member.heard_at
        if is_silent and member.status.phase is not Phase.GONE:
            return Health.LOST
        return Health.SLOW if member.is_busy else Health.WAITING if member.status.waiting_for else Health.OK

    def missing(self, now: float) -> list[str]:
        return [name for name in self.agents if self.health(name, now) in (Health.ABSENT, Health.LOST, Health.SLOW)]

    def have_all_left(self, expect_absent: bool) -> bool:
        gone = sum(member.status.phase is Phase.GONE for member in self.members.values())
        return gone == len(self.agents if expect_absent else self.members)

    def overdue(self, now: float, patience: float) -> str | None:
        """Why the run must be given up, if a wait has passed its deadline."""
        by_health: dict[Health, list[str]] = {health: [] for health in Health}
        for name in self.agents:
            by_health[self.health(name, now)].append(name)
        if by_health[Health.ABSENT] and now - self._joined_at > patience:
            return f"{listed(by_health[Health.ABSENT])} did not join within {patience:g} s. Start what is missing."
        if lost := [name for name in by_health[Health.LOST] if now - self.members[name].heard_at > patience]:
            return f"{listed(lost)} stayed silent for {patience:g} s: its process or its network is down."
        if by_health[Health.ABSENT] or by_health[Health.LOST]:
            self._moved_at = now
        elif slow := by_health[Health.SLOW]:
            if now - self._moved_at > (limit := _SLOW_AGENTS_GET * patience):
                return f"{listed(slow)} is alive, but has spent {limit:g} s on one step. Raise --patience if it must."
        elif now - self._moved_at > patience + SILENCE:
            return f"all agents are alive, but no round has ended in {patience:g} s: {self.stall(now)}"
        return None

    def stall(self, now: float) -> str:
        """What holds a run up that has begun, if anything does."""
        healths = {name: self.health(name, now) for name in self.agents}
        if lost := [name for name, health in healths.items() if health is Health.LOST]:
            hosts = list(dict.fromkeys(filter(None, (host_of(self.members[name].status) for name in lost))))
            if not (hosts or self._relay):
                return f"no word from {listed(lost, 4)}. A process has stopped, or this machine is overloaded."
            where = f" on {listed(hosts, 3)}" if hosts else ""
            return f"no word from {listed(lost, 4)}{where}. A process or the network there is down."
        # One that is busy answers no neighbour either, so only links between two that have just spoken are to blame.
        fresh = {name: member.status for name, member in self.members.items() if _has_just_spoken(member, now)}
        if diagnosis := broken_links(fresh, self._relay):
            return diagnosis
        statuses = [member.status for member in self.members.values()]
        if now - self._stirred_at <= SILENCE or not any(status.epoch for status in statuses):
            return ""
        if slow := [name for name, health in healths.items() if health is Health.SLOW]:
            return f"{listed(slow, 4)} is alive, but busy with one step."
        awaited = {other for status in statuses for other in status.waiting_for}
        idle = [status.name for status in statuses if status.name in awaited and not status.waiting_for]
        return f"waiting for {listed(idle or sorted(awaited), 4)}." if awaited else ""

    def _weigh_claim(self, holder: Member, status: Status, now: float) -> Admission:
        """A second process under one name is a restart if the first stays silent, and a double if it answers.

        Only an echo counts as an answer. Any other status may have been under way since before a crash.
        """
        if now - holder.heard_at <= SILENCE:
            if status.life not in holder.rivals:
                holder.rivals[status.life] = holder.challenge = 1 + self._rng.getrandbits(62)
                holder.challenged_at = now
            challenges = list(holder.rivals.values())
            since_claim = challenges[challenges.index(holder.rivals[status.life]) :]
            return Admission.NAME_TAKEN if holder.status.echo in since_claim else Admission.IGNORED
        log.info("%s was restarted", status.name)
        self.members[status.name], self._moved_at = Member(status, now, restarts=holder.restarts + 1), now
        return Admission.ACCEPTED


def _has_just_spoken(member: Member, now: float) -> bool:
    return not member.is_busy and now - member.heard_at < 1.2 * HEARTBEAT
