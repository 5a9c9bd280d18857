"""A method as an owner plays it: it keeps its own result, and lets out only what the owner discloses."""

from collections.abc import Mapping
from functools import singledispatch
from typing import Any

from msgspec.structs import replace

from agentnet.methods.agreement.progress import Progress
from agentnet.methods.base import Method, Talk
from agentnet.methods.settlement import among_agents
from agentnet.model.any_result import AnyResult
from agentnet.model.disclosure import Disclosure
from agentnet.model.gate import finding
from agentnet.model.general.result import own_game_result
from agentnet.model.ledger import Contribution, Ending, Figures, Series, Totals
from agentnet.model.microgrid.assembly import gate_checks, grid_result, own_result
from agentnet.model.microgrid.scenario import DevicePart
from agentnet.model.microgrid.units import Units
from agentnet.model.network.roster import Seat
from agentnet.model.options import Options
from agentnet.model.problem import Part
from agentnet.model.result import RunSummary

_UNNAMED_FAILURE = "A microgrid's answer is not within the tolerance. Its own agents are told why."


class Owner:
    """Of a general game, in which the coordinator makes the closing sums and so has everything."""

    def __init__(self, method: Method, seat: Seat, options: Options) -> None:
        self._method, self._seat, self.options = method, seat, options
        self.checkpoint_interval, self.longest_payload = method.checkpoint_interval, method.longest_payload
        self._totals: Totals | None = None

    @property
    def state(self) -> Any:
        return self._method.state

    @property
    def progress(self) -> Progress:
        return self._method.progress

    @property
    def is_settled(self) -> bool:
        return self._totals is not None

    def restore(self, state: Any) -> None:
        self._totals = None
        self._method.restore(state)

    def open(self, secrets: Mapping[str, bytes]) -> Talk[None]:
        return self._method.open(secrets)

    def round(self) -> Talk[None]:
        return self._method.round()

    def live_series(self) -> Series:
        return self._method.live_series()

    def contribution(self) -> Contribution:
        return self._method.contribution()

    def settle(self, totals: Totals) -> Figures:
        self._totals = totals
        return self._method.settle(totals)

    def result(self, summary: RunSummary, units: Units) -> AnyResult:
        """Once it is settled."""
        assert self._totals
        return own_game_result(summary, self._seat.name, self._totals)


class DeviceOwner(Owner):
    """After the last round, the agents settle and pass the gate among themselves."""

    def __init__(self, part: DevicePart, method: Method, seat: Seat, options: Options, level: Disclosure) -> None:
        super().__init__(method, seat, options)
        self._part, self._level, self._is_open = part, level, False
        self.longest_payload = max(method.longest_payload, among_agents.longest_payload(part))

    def open(self, secrets: Mapping[str, bytes]) -> Talk[None]:
        self._books = among_agents.Books(self._part, self._seat, secrets)
        yield from self._method.open(secrets)
        self._is_open = True

    def round(self) -> Talk[None]:
        yield from self._method.round()
        if self.progress.ending not in (None, Ending.INFEASIBLE):
            yield from self._close()

    def live_series(self) -> Series:
        """Nothing before its microgrid's other agents have been found to disclose the same."""
        return self._method.live_series() if self._is_open and self._level is not Disclosure.TOTALS else {}

    def contribution(self) -> Contribution:
        """The market's totals are reported whole, by one agent."""
        world = self._totals.world if self._totals and self._seat.is_speaker else {}
        if self._totals and self._level is Disclosure.EVERYTHING:
            return replace(self._own, world=world)
        is_importer = self._totals and self._level is Disclosure.IMPORT and self._seat.cluster.parent is None
        return Contribution({}, {"import": self._grid.imports} if is_importer else {}, world)

    def settle(self, totals: Totals) -> Figures:
        return self._figures if self._level is Disclosure.EVERYTHING else {}

    def result(self, summary: RunSummary, units: Units) -> AnyResult:
        assert self._totals
        part, summary = self._part, replace(summary, reason=self._finding or summary.reason)
        return own_result(summary, part.name, self._grid, self._totals.world, part.horizon, part.market, units)

    def _close(self) -> Talk[None]:
        part, progress = self._part, self.progress
        self._own = own = self._method.contribution()
        totals = yield from self._books.totals(own)
        self._figures, squared_power = self._method.settle(totals), float(own.own["power"] @ own.own["power"])
        figures = yield from self._books.figures(self._figures | {"squared_power": squared_power}, totals)
        shares = {part.device_name: (own, self._figures)}
        self._grid, self._finding = grid_result(totals.cluster, figures, shares, part.microgrid.demand), ""
        if progress.ending in (Ending.CONVERGED, Ending.INACCURATE):
            checks = gate_checks(self._grid, figures, max(0.0, figures["squared_power"] - squared_power))
            self._finding = finding({part.microgrid.name: checks}, self.options.tolerance)
            if not (yield from self._books.all_pass(not self._finding)):
                progress.ending, progress.reason = Ending.INACCURATE, _UNNAMED_FAILURE
        self._totals = totals


@singledispatch
def owner_of(part: Part, method: Method, seat: Seat, options: Options, level: Disclosure) -> Owner:
    return Owner(method, seat, options)


owner_of.register(DevicePart, DeviceOwner)
