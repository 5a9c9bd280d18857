"""An xlsx worksheet's cells, as the text that a CSV file would hold if it were written without ambiguity."""

import datetime as dt
import io
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

from agentnet.errors import InputError, listed, suggestion

MAX_UNPACKED_BYTES = 512 * 2**20


def worksheet_rows(content: bytes, path: Path, sheet_name: str) -> Iterator[tuple[int, list[str]]]:
    try:
        import openpyxl  # slow to import, and seldom needed
    except ImportError:
        raise InputError(f"{path}: is a workbook, which needs openpyxl. Install that, or save it as CSV.") from None

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path}: unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MB. Save it as CSV."
                )
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            sheets = {sheet.title: sheet for sheet in workbook.worksheets}
            for sheet in sheets.values():
                sheet.reset_dimensions()  # other programs often get them wrong
            in_use = [
                name for name, sheet in sheets.items() if sheet.sheet_state == "visible" and any(map(any, sheet.values))
            ]
            if sheet_name and sheet_name not in sheets:
                raise InputError(f'{path}: has no sheet "{sheet_name}". {suggestion(sheet_name, sheets)}')
            if not sheet_name and len(in_use) > 1:
                raise InputError(
                    f'{path}: has several sheets: {listed(in_use)}. Choose one, like sheet = "{in_use[0]}".'
                )
            for number, values in enumerate(sheets[sheet_name or next(iter(in_use or sheets))].values, 1):
                yield number, [as_text(value) for value in values]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(f"{path}: is not a readable workbook ({error}). Save it again, as .xlsx or CSV.") from None


def as_text(value: object) -> str:
    match value:
        case None:
            return ""
        case float():
            text = repr(value).removesuffix(".0")
            return f"{text}0" if text[-4:-3] == "." else text  # 1.2340 cannot be taken for a thousand
        case dt.datetime():
            return (value + dt.timedelta(seconds=0.5)).isoformat(" ", "seconds")  # filled-down times drift
        case dt.time():
            return as_text(dt.datetime.combine(dt.date.min, value) - dt.datetime.min)
        case dt.timedelta():
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)
