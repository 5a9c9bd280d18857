"""One run at the coordinator: its machine, and the routes by which its agents are answered."""

import random
import time
from collections.abc import Mapping

from agentnet.runtime.protocol.coordinator_machine import Charter, CoordinatorMachine
from agentnet.runtime.protocol.messages import Dismiss, Order, Pulse, Status
from agentnet.runtime.protocol.snapshot import Snapshot, take_snapshot
from agentnet.runtime.reception import Reception


class Sitting:
    def __init__(self, charter: Charter, reception: Reception) -> None:
        self.machine = CoordinatorMachine(charter, time.monotonic(), random.SystemRandom())
        self._roster, self._reception = charter.roster, reception
        self._routes: dict[str, bytes] = {}

    @property
    def is_over(self) -> bool:
        return bool(self.machine.outcome or self.machine.failure)

    def snapshot(self) -> Snapshot:
        return take_snapshot(self._roster, self.machine.attendance, time.monotonic())

    def hear(self, route: bytes, request: Status | Pulse) -> None:
        if isinstance(request, Pulse):
            self.machine.attendance.note_pulse(request, time.monotonic())
            return
        reply, news = self.machine.hear(request, time.monotonic())
        member = self.machine.attendance.members.get(request.name)
        if member and member.status is request:
            self._routes[request.name] = route
        if reply:
            self._reception.send(route, reply)
        self._announce(news)

    def dismiss(self, farewell: Dismiss) -> None:
        self._announce(self.machine.dismiss(farewell))

    def _announce(self, orders: Mapping[str, Order]) -> None:
        for name, order in orders.items():
            self._reception.send(self._routes[name], order)
