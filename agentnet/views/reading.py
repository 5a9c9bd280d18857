"""A snapshot as people read it: rates, an estimate of what is left, and who is holding things up."""

import math
import time
from collections import Counter, deque

from msgspec import Struct

from agentnet.errors import listed
from agentnet.model.ledger import Sample
from agentnet.runtime.protocol.attendance import Health
from agentnet.runtime.protocol.snapshot import RunInfo, Snapshot

_RATE_SECONDS = 5.0
WORST_FIRST = (Health.LOST, Health.ABSENT, Health.SLOW, Health.WAITING, Health.OK)


class ClusterReading(Struct, frozen=True):
    name: str
    state: Health
    agents: list[Health]
    net_import: float | None


class Reading(Struct, frozen=True):
    """Also what `monitor --json` prints. `waiting` starts with the agents nearest to the cause."""

    scenario: str
    method: str
    status: str
    round: int
    rounds_per_second: float
    residual: float | None
    error: float | None
    tolerance: float
    rounds_left: int | None
    clusters: list[ClusterReading]
    absent: list[str]
    lost: list[str]
    slow: list[str]
    restarted: list[str]
    waiting: dict[str, list[str]]
    failure: str | None
    notice: str = ""
    stall: str = ""
    last_failure: str = ""

    @property
    def headline(self) -> str:
        return f"{self.notice}: {self._progress}" if self.notice else self._progress

    @property
    def _progress(self) -> str:
        agents = sum(len(cluster.agents) for cluster in self.clusters)
        if self.stall:
            return f"round {self.round:,}, stalled: {self.stall}"
        if self.status == "joining":
            missing = f"; waiting for {listed(self.absent, 4)}" if self.absent else ""
            return f"{agents - len(self.absent)} of {agents} agents have joined{missing}"
        if self.status == "recovering":
            return "recovering: the agents are going back to their last common checkpoint"
        parts = [f"round {self.round:,}", f"{self.rounds_per_second:,.{self.rounds_per_second < 10:d}f}/s"]
        if self.status != "running":
            parts = [f"{self.status} in round {self.round:,}"]
        if self.residual is not None:
            parts.append(f"residual {self.residual:.1e}")
        if self.rounds_left is not None and self.status == "running":
            parts.append(f"about {self.rounds_left:,} rounds left")
        return ", ".join(parts)

    @property
    def state(self) -> tuple[object, ...]:
        """When this changes, a log gets a line at once."""
        cause = "".join(letter for letter in self.stall if not letter.isdigit())
        return self.notice, self.status, cause, self.lost, self.slow, self.restarted

    @property
    def troubles(self) -> list[str]:
        names = {"lost": self.lost, "not joined": self.absent, "slow": self.slow, "restarted": self.restarted}
        lines = [f"{label}: {listed(agents, 4)}" for label, agents in names.items() if agents]
        if waits := [f"{agent} for {listed(others, 2)}" for agent, others in self.waiting.items()]:
            more = f"; {len(waits) - 2} more" if len(waits) > 2 else ""
            lines.append(f"waiting: {'; '.join(waits[:2])}{more}")
        if self.last_failure:
            lines.append(f"last run: {self.last_failure}")
        return [f"failed: {self.failure}", *lines] if self.failure else lines


class Reader:
    """Remembers the last few seconds, to tell the rate."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, int]] = deque()

    def read(self, snapshot: Snapshot) -> Reading:
        info = snapshot.info
        assert info
        agents = dict(zip(info.roster.agents, snapshot.agents, strict=True))
        restarted = [name for name, agent in agents.items() if agent.restarts]
        idle = "recovering" if restarted else "joining"
        latest = snapshot.history[-1] if snapshot.history else None

        def waits_too(name: str) -> bool:
            return name in agents and bool(agents[name].waiting_for)

        waiting = sorted(
            (agent.round, all(map(waits_too, agent.waiting_for)), name)
            for name, agent in agents.items()
            if agent.waiting_for
        )

        def those(health: Health) -> list[str]:
            return [name for name, agent in agents.items() if agent.health is health]

        return Reading(
            scenario=info.name,
            method=info.options.method,
            status="failed" if snapshot.failure else snapshot.ending or ("running" if snapshot.is_running else idle),
            round=snapshot.round,
            rounds_per_second=self._rate(snapshot),
            residual=latest.residual if latest else None,
            error=latest.error if latest and math.isfinite(latest.error) else None,
            tolerance=info.options.tolerance,
            rounds_left=rounds_left(snapshot.history, info.options.tolerance),
            clusters=_clusters(snapshot, info),
            absent=those(Health.ABSENT),
            lost=those(Health.LOST),
            slow=those(Health.SLOW),
            restarted=restarted,
            waiting={name: sorted(agents[name].waiting_for, key=waits_too) for *_, name in waiting},
            failure=snapshot.failure,
            notice=snapshot.notice,
            stall=snapshot.stall,
            last_failure=snapshot.last_failure,
        )

    def _rate(self, snapshot: Snapshot) -> float:
        now, recent = time.monotonic(), self._recent
        while recent and (now - recent[0][0] > _RATE_SECONDS or recent[0][1] > snapshot.round):
            recent.popleft()
        if snapshot.round:
            recent.append((now, snapshot.round))
        if recent and now - recent[0][0] > 1 and not snapshot.is_final:
            return (snapshot.round - recent[0][1]) / (now - recent[0][0])
        return snapshot.round / snapshot.seconds if snapshot.seconds else 0.0


def rounds_left(history: list[Sample], tolerance: float) -> int | None:
    """If the error falls on as the residual has over the last third of the run. Two figures are all it is worth."""
    if len(history) < 3:
        return None
    earlier, latest = history[min(len(history) - 3, 2 * len(history) // 3)], history[-1]
    if not 0 < latest.residual < earlier.residual:
        return None
    rate = math.log(earlier.residual / latest.residual) / (latest.round - earlier.round)
    error = latest.error if math.isfinite(latest.error) else latest.residual / rate  # too early for the agents' own
    return round(float(f"{math.log(max(1.0, error / tolerance)) / rate:.2g}"))


def health_in_words(agents: list[Health]) -> str:
    counts = Counter(agents)
    return ", ".join(f"{counts[health]} {health}" for health in WORST_FIRST if counts[health])


def _clusters(snapshot: Snapshot, info: RunInfo) -> list[ClusterReading]:
    readings, views = [], iter(snapshot.agents)
    for cluster, series in zip(info.roster.clusters, snapshot.clusters, strict=True):
        healths = [next(views).health for _ in cluster.members]
        bought = info.setting.net_import(series)
        readings.append(ClusterReading(cluster.name, min(healths, key=WORST_FIRST.index), healths, bought))
    return readings
