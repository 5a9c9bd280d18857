"""A run as the coordinator sees it, for those who watch. It holds no cost, limit or device's schedule."""

from collections.abc import Mapping

from msgspec import Struct

from agentnet.methods.base import Method
from agentnet.model.ledger import Ending, Sample, Series, add_up
from agentnet.model.network.roster import Roster
from agentnet.model.options import Options
from agentnet.model.problem import Setting
from agentnet.runtime.protocol.attendance import Attendance, Health
from agentnet.runtime.protocol.messages import Phase


class RunInfo(Struct, frozen=True):
    """The part that never changes, which a watcher asks for once."""

    name: str
    roster: Roster
    options: Options
    setting: Setting


class AgentView(Struct, frozen=True, array_like=True):
    health: Health
    round: int = 0
    restarts: int = 0
    waiting_for: tuple[str, ...] = ()


class Snapshot(Struct, frozen=True):
    """`agents` and `clusters` are in the roster's order. A cluster's series are empty until all its agents run.

    `stall` says what holds the run up. A standing coordinator always has a `notice`, changes the `serial`
    whenever the info changes, and says in `last_failure` why the run before has no result.
    """

    round: int
    seconds: float
    is_running: bool
    history: list[Sample]
    agents: list[AgentView]
    clusters: list[Series]
    ending: Ending | None = None
    failure: str | None = None
    info: RunInfo | None = None
    notice: str = ""
    serial: int = 0
    stall: str = ""
    last_failure: str = ""

    @property
    def is_final(self) -> bool:
        return bool(self.ending or self.failure)


def take_snapshot(roster: Roster, attendance: Attendance, now: float) -> Snapshot:
    members, agents, clusters = attendance.members, [], []
    for name in attendance.agents:
        health, member = attendance.health(name, now), members.get(name)
        waiting_for = member.status.waiting_for if member and health is Health.WAITING else ()
        agents.append(
            AgentView(health, member.status.round, member.restarts, waiting_for) if member else AgentView(health)
        )
    for cluster in roster.clusters:
        shares = [members[name].status.live_series if name in members else {} for name in cluster.agents]
        shapes = [{key: len(values) for key, values in live_series.items()} for live_series in shares]
        clusters.append(add_up(shares) if all(shape == shapes[0] for shape in shapes) else {})
    statuses = [member.status for member in members.values()]
    return Snapshot(
        round=max((status.round for status in statuses), default=0),
        seconds=max((status.seconds for status in statuses), default=0.0),
        is_running=any(status.phase in (Phase.RUNNING, Phase.FINISHED) for status in statuses),
        history=max((status.history for status in statuses), key=len, default=[]),
        agents=agents,
        clusters=clusters,
        stall=attendance.stall(now),
    )


def snapshot_in_process(info: RunInfo, methods: Mapping[str, Method], seconds: float) -> Snapshot:
    progress = max((method.progress for method in methods.values()), key=lambda own: len(own.history))
    agents = [AgentView(Health.OK, progress.round)] * len(methods)
    clusters = [add_up(methods[name].live_series() for name in cluster.agents) for cluster in info.roster.clusters]
    return Snapshot(progress.round, seconds, True, list(progress.history), agents, clusters, info=info)
