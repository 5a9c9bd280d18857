"""A result as files: result.json, schedule.csv or strategy.csv, and convergence.csv."""

import codecs
import csv
import io
from collections.abc import Iterable, Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from agentnet.errors import InputError
from agentnet.files.tables import Table
from agentnet.files.text import read_bytes
from agentnet.model.any_result import AnyResult
from agentnet.model.general.result import GameResult
from agentnet.model.microgrid.result import Result
from agentnet.model.result import COLUMNS, FORMAT

RESULT_FILE = "result.json"
_MAX_BYTES = 2**31


def render_files(result: AnyResult) -> dict[str, bytes]:
    records = result.records()
    return {
        result.RECORDS_FILE: _csv(list(records[0]), map(dict.values, records)),
        "convergence.csv": _csv(COLUMNS, map(attrgetter(*COLUMNS), result.convergence)),
        RESULT_FILE: msgspec.json.encode(result, enc_hook=np.ndarray.tolist) + b"\n",
    }


def load_result(folder: Path) -> AnyResult:
    result: AnyResult = _load(folder, GameResult)
    return result


def load_schedule(folder: Path) -> Result:
    """The result of a microgrid game, and no other."""
    result: Result = _load(folder, None)
    return result


def _load(folder: Path, if_general: type | None) -> Any:
    path = folder if folder.is_file() else folder / RESULT_FILE
    try:
        document = msgspec.json.decode(read_bytes(path, _MAX_BYTES).removeprefix(codecs.BOM_UTF8), type=dict)
        Table(document, str(path)).require_format(FORMAT)
        if not (kind := if_general if "clusters" in document else Result):
            raise InputError(f"{path}: is that of a general game. Name the result folder of a microgrid scenario.")
        return msgspec.convert(document, kind, dec_hook=lambda _, values: np.array(values, dtype=np.float64))
    except msgspec.DecodeError as error:
        raise InputError(f"{path}: is not a result of agentnet ({error}). Name the folder that a run wrote.") from None


def _csv(columns: Sequence[str], rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([columns, *rows])
    content = text.getvalue()
    # Spreadsheets misread names like "Süd" without a byte-order mark, and some scripts trip over one.
    return content.encode("utf-8" if content.isascii() else "utf-8-sig")
