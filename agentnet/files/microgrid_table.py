"""A [[microgrid]] table: its constraints and, apart from them, its devices' costs."""

from collections.abc import Collection
from pathlib import Path

from agentnet.errors import InputError
from agentnet.files.device_table import device_entries
from agentnet.files.result_files import load_schedule
from agentnet.files.tables import MAX_AGENTS, Table
from agentnet.files.values import ValueReader
from agentnet.model.microgrid.devices import KINDS, Device
from agentnet.model.microgrid.devices.base import Coefficients
from agentnet.model.microgrid.grid import Microgrid


class MicrogridReader:
    """With `owner`, only that device has a cost. `top` may name a result whose batteries' energy is carried over."""

    def __init__(self, top: Table, values: ValueReader, names: Collection[str], owner: str | None = None) -> None:
        self._values, self._names, self._owner = values, names, owner
        self._carried, self._agents = _final_energies(top, values.folder), 0

    def read(self, table: Table) -> tuple[Microgrid, dict[str, Coefficients]]:
        problems_before, name = len(table.problems), table.name()
        series = self._values.read(table, Microgrid.KEYS, name)
        entries = [(kind, entry) for kind in KINDS for entry in table.named_tables(kind, f"microgrid.{kind}")]
        if isinstance(table.content.get("devices"), dict):
            table.content = {**table.content, "devices": [table.content["devices"]]}
        for source in table.named_tables("devices", "microgrid.devices"):
            entries += device_entries(source, self._values.folder, name, self._names)
        self._agents += len(entries)
        if self._agents > MAX_AGENTS:
            raise InputError(f"{table.place}: brings the devices past the limit of {MAX_AGENTS}. Merge similar ones.")
        if not entries and len(table.problems) == problems_before:
            table.complain(
                "has no device, so no agent acts for it. Add one; for a bare load, a renewable with available = 0."
            )

        costs: dict[str, Coefficients] = {}
        entries.sort(key=lambda entry: list(KINDS).index(entry[0]))  # one order, wherever they were written
        devices = tuple(self._device(KINDS[kind], entry, name, costs) for kind, entry in entries)
        table.refuse_repeats("device", (device.name for device in devices))
        return Microgrid(name, devices=devices, **series), costs

    def _device(self, kind: type[Device], entry: Table, microgrid: str, costs: dict[str, Coefficients]) -> Device:
        name = entry.name()
        agent = f"{microgrid}/{name}"
        if (energy := self._carried.get(agent)) is not None and kind.kind() == "battery":
            entry.content = {**entry.content, "initial_energy": energy}
        device = kind(name, **self._values.read(entry, kind.LIMIT_KEYS, agent))
        if self._owner in (None, name):
            costs[name] = self._values.read(entry, kind.COST_KEYS, agent)
        elif given := [key.name for key in kind.COST_KEYS if entry.get(key.name) is not None]:
            entry.complain(f"its cost is private to its own agent. Remove {', '.join(given)} from this file.")
        for contradiction in device.contradictions():
            entry.complain(contradiction)
        entry.refuse_unknown_keys()
        return device


def _final_energies(top: Table, folder: Path) -> dict[str, float]:
    if top.get("previous_result") is None:
        return {}
    try:
        result = load_schedule(top.path("previous_result", "results/monday", folder))
    except InputError as error:
        top.complain(f"previous_result: {error}")
        return {}
    if not result.converged:
        top.complain("previous_result did not converge, so its batteries' energies are not final. Run that day again.")
    return {
        f"{grid_name}/{name}": float(device.energy[-1])
        for grid_name, grid in result.microgrids.items()
        for name, device in grid.devices.items()
        if device.energy is not None
    }
