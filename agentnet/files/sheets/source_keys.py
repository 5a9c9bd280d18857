"""The keys that name a table's file."""

from pathlib import Path

from agentnet.files.sheets.numbers import MARKS
from agentnet.files.sheets.sheet import Source
from agentnet.files.tables import Table


def read_source(table: Table, folder: Path) -> Source:
    path = table.path("file", "load.csv", folder)
    sheet, encoding = table.text("sheet", "Sheet1", ""), table.text("encoding", "cp1252", "")
    return Source(path, sheet, encoding, table.optional_choice("decimal", MARKS))
