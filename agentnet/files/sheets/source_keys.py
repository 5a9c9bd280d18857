"""The keys that name a table's file."""

from pathlib import Path

from agentnet.files.sheets.numbers import MARKS
from agentnet.files.sheets.rows import Source
from agentnet.files.sheets.sheet import Where
from agentnet.files.tables import Table


def read_source(table: Table, folder: Path) -> Source:
    path = table.path("file", "load.csv", folder)
    sheet, encoding = table.text("sheet", "Sheet1", ""), table.text("encoding", "cp1252", "")
    return Source(path, sheet, encoding, table.optional_choice("decimal", MARKS))


def read_where(table: Table) -> Where:
    given, where = table.get("where", {}), {}
    for title, wanted in given.items() if isinstance(given, dict) else [("", None)]:
        values = wanted if isinstance(wanted, list) else [wanted]
        if values and all(isinstance(value, str | int | float) for value in values):
            where[title] = tuple(map(str, values))
        else:
            table.complain('where must give a value, or a list of them, for each header, like { Zone = "WEST" }.')
    return where
