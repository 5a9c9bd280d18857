"""A method as an owner plays it: it keeps its own result, and lets out only what the owner discloses."""

from collections.abc import Callable, Mapping
from functools import singledispatch
from typing import Any, NamedTuple

from msgspec.structs import replace

from agentnet.methods.agreement.progress import Progress
from agentnet.methods.base import Method, Talk
from agentnet.methods.settlement import among_agents, handover
from agentnet.model.any_result import AnyResult
from agentnet.model.arrays import Vector
from agentnet.model.disclosure import Disclosure
from agentnet.model.gate import finding
from agentnet.model.general.result import own_game_result
from agentnet.model.ledger import Contribution, Ending, Figures, Series, Totals
from agentnet.model.microgrid.assembly import gate_checks, grid_result, own_result
from agentnet.model.microgrid.scenario import DevicePart, State
from agentnet.model.microgrid.units import Units
from agentnet.model.network.roster import Seat
from agentnet.model.options import Options
from agentnet.model.problem import Part
from agentnet.model.result import RunSummary

_UNNAMED_FAILURE = "A microgrid's answer is not within the tolerance. Its own agents are told why."


class Instructions(NamedTuple):
    """`with_states` gives its part once its microgrid's states are known, if they change it."""

    level: Disclosure
    create_method: Callable[[Part], Method]
    with_states: Callable[[Mapping[str, State]], DevicePart | None]
    on_settled: Callable[[], None]


class Owner:
    """Of a general game, in which the coordinator makes the closing sums and so has everything."""

    def __init__(self, part: Part, seat: Seat, options: Options, instructions: Instructions) -> None:
        self._method = method = instructions.create_method(part)
        self._seat, self.options, self._instructions = seat, options, instructions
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

    def strategy(self) -> Vector:
        return self._method.strategy()

    def estimate(self) -> Vector | None:
        return self._method.estimate()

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
    """Before the first round the agents share their states. After the last, they settle and pass the gate."""

    def __init__(self, part: DevicePart, seat: Seat, options: Options, instructions: Instructions) -> None:
        super().__init__(part, seat, options, instructions)
        self._own_part = self._part = part
        self._level, self._is_open = instructions.level, False
        self.longest_payload = max(
            self.longest_payload, among_agents.longest_payload(part), handover.longest_payload(part)
        )

    def open(self, secrets: Mapping[str, bytes]) -> Talk[None]:
        changed = self._instructions.with_states((yield from handover.states_of_all(self._own_part, self._seat)))
        if changed or self._part is not self._own_part:
            self._part, state = changed or self._own_part, self._method.state if self.progress.round else None
            self._method = self._instructions.create_method(self._part)
            if state:
                self._method.restore(state)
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
        self._instructions.on_settled()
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
        grid, used = (
            grid_result(totals.cluster, figures, shares, part.microgrid.demand),
            part.state().get("energy_so_far"),
        )
        devices = {name: replace(device, energy_so_far=used) for name, device in grid.devices.items()}
        self._grid, self._finding = replace(grid, devices=devices), ""
        if progress.ending in (Ending.CONVERGED, Ending.INACCURATE):
            checks = gate_checks(self._grid, figures, max(0.0, figures["squared_power"] - squared_power))
            self._finding = finding({part.microgrid.name: checks}, self.options.tolerance)
            if not (yield from self._books.all_pass(not self._finding)):
                progress.ending, progress.reason = Ending.INACCURATE, _UNNAMED_FAILURE
        self._totals = totals


@singledispatch
def owner_of(part: Part, seat: Seat, options: Options, instructions: Instructions) -> Owner:
    return Owner(part, seat, options, instructions)


owner_of.register(DevicePart, DeviceOwner)
