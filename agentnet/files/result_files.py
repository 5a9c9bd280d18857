"""A result as files: result.json, schedule.csv and convergence.csv."""

import codecs
import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from agentnet.errors import InputError
from agentnet.files.tables import Table
from agentnet.files.text import read_bytes
from agentnet.model.result import FORMAT, ConvergenceRow, Result

RESULT_FILE = "result.json"
SCHEDULE_COLUMNS = ("slot", "microgrid", "device", "kind", "power", "energy", "time")
_MAX_BYTES = 2**31


def schedule_rows(result: Result) -> Iterator[tuple[Any, ...]]:
    """A row for each slot and each import or device."""
    for slot in range(result.horizon.slots):
        start = result.horizon.clock(slot * result.horizon.hours)
        time = start.isoformat() if start else None
        for name, grid in result.microgrids.items():
            yield slot + 1, name, "import", "import", float(grid.imports[slot]), None, time
            for device_name, device in grid.devices.items():
                energy = None if device.energy is None else float(device.energy[slot])
                yield slot + 1, name, device_name, device.kind, float(device.power[slot]), energy, time


def render_files(result: Result) -> dict[str, bytes]:
    return {
        "schedule.csv": _csv(SCHEDULE_COLUMNS, schedule_rows(result)),
        "convergence.csv": _csv(ConvergenceRow.__struct_fields__, map(msgspec.structs.astuple, result.convergence)),
        RESULT_FILE: msgspec.json.encode(result, enc_hook=np.ndarray.tolist) + b"\n",
    }


def load_result(folder: Path) -> Result:
    path = folder if folder.is_file() else folder / RESULT_FILE
    try:
        document = msgspec.json.decode(read_bytes(path, _MAX_BYTES).removeprefix(codecs.BOM_UTF8), type=dict)
        Table(document, str(path)).require_format(FORMAT)
        return msgspec.convert(document, Result, dec_hook=lambda _, values: np.array(values, dtype=np.float64))
    except msgspec.DecodeError as error:
        raise InputError(f"{path}: is not a result of agentnet ({error}). Name the folder that a run wrote.") from None


def _csv(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([columns, *rows])
    content = text.getvalue()
    # Spreadsheets misread names like "Süd" without a byte-order mark, and some scripts trip over one.
    return content.encode("utf-8" if content.isascii() else "utf-8-sig")
