"""A [[microgrid]] table: its constraints and, apart from them, its devices' costs."""

import logging
from collections.abc import Collection

from msgspec.structs import replace

from agentnet.errors import InputError
from agentnet.files.device_table import device_entries
from agentnet.files.previous_result import Previous, with_possible_start
from agentnet.files.tables import MAX_AGENTS, Table
from agentnet.files.values import ValueReader
from agentnet.files.vehicle_table import BY_ITS_TRIPS, VEHICLE, as_battery
from agentnet.files.way_back import with_stores_eased
from agentnet.model.keys import by_slot
from agentnet.model.microgrid.devices import KINDS, Device
from agentnet.model.microgrid.devices.base import Coefficients
from agentnet.model.microgrid.devices.battery import Battery
from agentnet.model.microgrid.devices.meter import Meter
from agentnet.model.microgrid.devices.store import Store
from agentnet.model.microgrid.grid import Microgrid

log = logging.getLogger(__name__)

METER = "meter"


class MicrogridReader:
    """With `owner`, only that device has a cost. A `previous` result gives the state to start from.

    For an `owner`, only its own device gets that state, no band is eased yet, and `written` is the microgrid
    without any state.
    """

    def __init__(
        self, values: ValueReader, previous: Previous | None, names: Collection[str], owner: str | None = None
    ) -> None:
        self._values, self._previous, self._names, self._owner = values, previous, names, owner
        self._agents = 0

    def read(self, table: Table) -> tuple[Microgrid, dict[str, Coefficients]]:
        problems_before, name = len(table.problems), table.name()
        terms, entries = self._values.read(table, Microgrid.KEYS, name), self._entries(table, name)
        self._agents += len(entries) or 1
        if self._agents > MAX_AGENTS:
            raise InputError(f"{table.place}: brings the devices past the limit of {MAX_AGENTS}. Merge similar ones.")

        costs: dict[str, Coefficients] = {} if entries else {METER: {}}
        written = tuple(self._device(KINDS[kind], entry, name, costs) for kind, entry in entries) or (Meter(METER),)
        devices = tuple(self._with_carried_state(device, name) for device in written)
        for device, (_, entry) in zip(devices, entries, strict=False):
            for contradiction in device.contradictions(self._values.horizon):
                entry.complain(contradiction)
            entry.refuse_unknown_keys()
        self.written = Microgrid(name, devices=written, **terms)
        self._credit_trips(table, name)
        table.refuse_repeats("device", (device.name for device in devices))
        grid = self._with_carried_peak(replace(self.written, devices=devices), table)
        for contradiction in grid.contradictions(self._values.horizon):
            table.complain(contradiction)
        is_final = len(table.problems) == problems_before and not self._owner
        return with_stores_eased(grid, self._values.horizon) if is_final else grid, costs

    def _entries(self, table: Table, name: str) -> list[tuple[str, Table]]:
        """In one order, wherever they were written."""
        entries = [(kind, entry) for kind in KINDS for entry in table.named_tables(kind, f"microgrid.{kind}")]
        if isinstance(table.content.get("devices"), dict):
            table.content = {**table.content, "devices": [table.content["devices"]]}
        for source in table.named_tables("devices", "microgrid.devices"):
            entries += device_entries(source, self._values.folder, name, self._names)
        for vehicle in table.named_tables(VEHICLE, f"microgrid.{VEHICLE}"):
            entries += [(Battery.kind(), own) for own in [as_battery(vehicle, self._values, name)] if own]
        return sorted(entries, key=lambda entry: list(KINDS).index(entry[0]))

    def _credit_trips(self, table: Table, name: str) -> None:
        """The series of a vehicle's battery are in no list of its owner's."""
        written = table.content.get(VEHICLE)
        tables = written if isinstance(written, list) else []
        owners = {f"{name}/{own.get('name')}" for own in tables if isinstance(own, dict)}
        for place, entry in enumerate(self._values.provenance if owners else []):
            if entry.owner in owners and entry.key in Battery.LIMIT_KEYS and entry.key.name in BY_ITS_TRIPS:
                self._values.provenance[place] = entry._replace(origin="the vehicle's trips")

    def _device(self, kind: type[Device], entry: Table, microgrid: str, costs: dict[str, Coefficients]) -> Device:
        name = entry.name()
        agent = f"{microgrid}/{name}"
        if "cost_points" in entry.content and self._owner in (None, name):
            entry.content = {"b": 0.0, **entry.content}
        device = kind(name, **self._values.read(entry, kind.LIMIT_KEYS, agent))
        if self._owner in (None, name):
            given = self._values.read(entry, kind.COST_KEYS, agent)
            costs[name] = {key: value for key, value in given.items() if value is not None}
        elif private := [key.name for key in kind.COST_KEYS if entry.get(key.name) is not None]:
            entry.complain(f"its cost is private to its own agent. Remove {', '.join(private)} from this file.")
        if isinstance(device, Store) and "final_value" in costs.get(name, {}) and device.final_energy is None:
            # The end is free. That is said as a limit, since the microgrid's other agents do not know the value.
            device = replace(device, final_tolerance=2 * device.capacity)
        return device

    def _with_carried_state(self, device: Device, microgrid: str) -> Device:
        if not self._previous or self._owner not in (None, device.name) or not (key := device.carried_key()):
            return device
        earlier = self._previous.device(microgrid, device.name, device.kind())
        if earlier and (value := self._previous.state(earlier, key)) is not None:
            carried = replace(device, **{key: value})
            return with_possible_start(carried, self._values.horizon, microgrid) if self._owner else carried
        lack = "says nothing of the time before it for" if earlier else "has no"
        log.warning(
            'Note: previous_result %s %s "%s/%s", which starts from the scenario\'s own %s.',
            *(lack, device.kind(), microgrid, device.name, key),
        )
        return device

    def _with_carried_peak(self, grid: Microgrid, table: Table) -> Microgrid:
        resets = table.choice("peak_resets", ("never", "monthly"), "never")
        if not self._previous or not grid.demand_charge:
            return grid
        horizon = self._values.horizon
        if resets == "monthly" and self._previous.began_in_an_earlier_month(horizon):
            weights = by_slot(grid.demand_charge_weight, horizon.slots, 1.0)
            return replace(grid, peak_so_far=self._previous.peak_this_month(grid.name, horizon, weights) or None)
        if (peak := self._previous.peak(grid.name)) is None:
            log.warning('Note: previous_result has no peak for "%s", which starts from its peak_so_far.', grid.name)
            return grid
        return replace(grid, peak_so_far=peak if self._previous.passed else grid.peak_so_far)
