"""A run as the coordinator sees it, for those who watch."""

from msgspec import Struct

from agentnet.model.ledger import Sample
from agentnet.runtime.attendance import Attendance


class Snapshot(Struct, frozen=True):
    agents: int
    joined: int
    round: int
    history: list[Sample]


def take_snapshot(attendance: Attendance) -> Snapshot:
    statuses = [member.status for member in attendance.members.values()]
    history = max((status.history for status in statuses), key=len, default=[])
    return Snapshot(len(attendance.agents), len(statuses), max((s.round for s in statuses), default=0), history)
