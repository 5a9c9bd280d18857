"""A result as files: result.json, schedule.csv and convergence.csv."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import msgspec
import numpy as np

from agentnet.model.result import ConvergenceRow, Result

RESULT_FILE = "result.json"
SCHEDULE_COLUMNS = ("slot", "microgrid", "device", "kind", "power", "energy")


def schedule_rows(result: Result) -> Iterator[tuple[Any, ...]]:
    """A row for each slot and each import or device."""
    for slot in range(result.horizon.slots):
        for name, grid in result.microgrids.items():
            yield slot + 1, name, "import", "import", float(grid.imports[slot]), None
            for device_name, device in grid.devices.items():
                energy = None if device.energy is None else float(device.energy[slot])
                yield slot + 1, name, device_name, device.kind, float(device.power[slot]), energy


def render_files(result: Result) -> dict[str, bytes]:
    return {
        "schedule.csv": _csv(SCHEDULE_COLUMNS, schedule_rows(result)),
        "convergence.csv": _csv(ConvergenceRow.__struct_fields__, map(msgspec.structs.astuple, result.convergence)),
        RESULT_FILE: msgspec.json.encode(result, enc_hook=np.ndarray.tolist) + b"\n",
    }


def _csv(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([columns, *rows])
    content = text.getvalue()
    # Spreadsheets misread names like "Süd" without a byte-order mark, and some scripts trip over one.
    return content.encode("utf-8" if content.isascii() else "utf-8-sig")
