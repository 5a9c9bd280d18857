"""Who is there for a timetable's run, with files that agree. It does no I/O."""

import logging
import math

from msgspec.structs import replace

from agentnet.errors import listed
from agentnet.runtime.protocol.attendance import Health
from agentnet.runtime.protocol.coordinator_machine import Charter, objection
from agentnet.runtime.protocol.messages import HEARTBEAT, SILENCE, Call, Standby
from agentnet.runtime.protocol.snapshot import AgentView, Snapshot

log = logging.getLogger(__name__)


class RollCall:
    """Between runs, its `call` has no `roll_call`, and any standby counts."""

    def __init__(self, charter: Charter, call: Call) -> None:
        self.call, self._roster, self._terms = call, charter.roster, charter.expected_terms()
        self._ready_at: dict[str, float] = {}
        self._objections: dict[str, str] = {}
        self._waits_for, self._counted_at = "", -math.inf

    def hear(self, standby: Standby, now: float) -> Call:
        name, remark = standby.name, None
        has_answered = bool(self.call.roll_call) and standby.roll_call == self.call.roll_call
        if has_answered or name not in self._terms:
            remark = objection(self._terms, name, standby.terms)
        if name in self._terms:
            if remark and self._objections.get(name) != remark:
                log.warning("refused: %s", remark)
                self._objections[name] = remark
            self._ready_at[name] = now if not remark and (has_answered or not self.call.roll_call) else -math.inf
        if now - self._counted_at > HEARTBEAT / 4:  # not for each standby, which would take quadratic time
            self._waits_for, self._counted_at = listed(self.absent(now)), now
        return replace(self.call, remark=remark or "", waits_for=self._waits_for if self.call.roll_call else "")

    def absent(self, now: float) -> list[str]:
        return [name for name in self._terms if now - self._ready_at.get(name, -math.inf) > SILENCE]

    def snapshot(self, now: float) -> Snapshot:
        absent = set(self.absent(now))
        agents = [AgentView(Health.ABSENT if name in absent else Health.OK) for name in self._terms]
        return Snapshot(0, 0.0, False, [], agents, [{} for _ in self._roster.clusters])
