"""A result as files: result.json, schedule.csv or strategy.csv, and convergence.csv."""

import codecs
import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from agentnet.errors import InputError
from agentnet.files.tables import Table
from agentnet.files.text import read_bytes
from agentnet.model.assembly import AnyResult
from agentnet.model.general.result import GameResult
from agentnet.model.result import FORMAT, ConvergenceRow, Result

RESULT_FILE = "result.json"
_MAX_BYTES = 2**31


def render_files(result: AnyResult) -> dict[str, bytes]:
    records = result.records()
    return {
        "schedule.csv" if isinstance(result, Result) else "strategy.csv": _csv(
            list(records[0]), map(dict.values, records)
        ),
        "convergence.csv": _csv(ConvergenceRow.__struct_fields__, map(msgspec.structs.astuple, result.convergence)),
        RESULT_FILE: msgspec.json.encode(result, enc_hook=np.ndarray.tolist) + b"\n",
    }


def load_result(folder: Path) -> AnyResult:
    path = folder if folder.is_file() else folder / RESULT_FILE
    try:
        document = msgspec.json.decode(read_bytes(path, _MAX_BYTES).removeprefix(codecs.BOM_UTF8), type=dict)
        Table(document, str(path)).require_format(FORMAT)
        kind: Any = GameResult if "clusters" in document else Result
        result: AnyResult = msgspec.convert(
            document, kind, dec_hook=lambda _, values: np.array(values, dtype=np.float64)
        )
        return result
    except msgspec.DecodeError as error:
        raise InputError(f"{path}: is not a result of agentnet ({error}). Name the folder that a run wrote.") from None


def _csv(columns: Sequence[str], rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([columns, *rows])
    content = text.getvalue()
    # Spreadsheets misread names like "Süd" without a byte-order mark, and some scripts trip over one.
    return content.encode("utf-8" if content.isascii() else "utf-8-sig")
