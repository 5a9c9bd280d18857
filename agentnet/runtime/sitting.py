"""One run at the coordinator: its machine, and the routes by which its agents are answered."""

import random
import time
from collections.abc import Mapping

from msgspec.structs import replace

from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.coordinator_machine import Charter, CoordinatorMachine
from agentnet.runtime.protocol.messages import Dismiss, Order, Piece, Pulse, Status
from agentnet.runtime.protocol.parcels import Deliveries, largest_report
from agentnet.runtime.protocol.snapshot import Snapshot, take_snapshot
from agentnet.runtime.reception import Reception


class Sitting:
    def __init__(self, charter: Charter, reception: Reception) -> None:
        self.machine = CoordinatorMachine(charter, time.monotonic(), random.SystemRandom())
        self._roster, self._reception = charter.roster, reception
        self._deliveries = Deliveries(largest_report(charter.info))
        self._routes: dict[str, bytes] = {}

    @property
    def is_over(self) -> bool:
        return bool(self.machine.outcome or self.machine.failure)

    def snapshot(self) -> Snapshot:
        return take_snapshot(self._roster, self.machine.attendance, time.monotonic())

    def hear(self, route: bytes, request: Status | Piece | Pulse) -> None:
        if isinstance(request, Piece):
            self._take(route, request)
            return
        if isinstance(request, Pulse):
            self.machine.attendance.note_pulse(request, time.monotonic())
            return
        fetch = None
        if request.name in self.machine.attendance.members:
            request, fetch = self._deliveries.completed(request, time.monotonic())
        elif request.parcel:  # only those who are seated may have a parcel held
            request = replace(request, report=None)
        reply, news = self.machine.hear(request, time.monotonic())
        member = self.machine.attendance.members.get(request.name)
        if member and member.status is request:
            self._routes[request.name] = route
        for order in filter(None, (reply, fetch)):
            self._reception.send(route, order)
        self._announce(news)

    def dismiss(self, farewell: Dismiss) -> None:
        self._announce(self.machine.dismiss(farewell))

    def _take(self, route: bytes, piece: Piece) -> None:
        try:
            if fetch := self._deliveries.take(piece, time.monotonic()):
                self._reception.send(route, fetch)
        except codec.MalformedError as error:
            self._reception.drops.note(piece.name, "malformed", str(error))

    def _announce(self, orders: Mapping[str, Order]) -> None:
        for name, order in orders.items():
            self._reception.send(self._routes[name], order)
