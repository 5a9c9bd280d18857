"""The table with which a command ends."""

from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from agentnet.model.any_result import AnyResult
from agentnet.views.wording import outcome_table, remarks, verdict


def print_closing_table(result: AnyResult, folder: Path) -> None:
    print_table(*outcome_table(result), [verdict(result), *remarks(result), f"The result is in {folder}"])


def print_table(titles: list[str], rows: list[list[str]], notes: list[str]) -> None:
    first, *headers = titles
    columns = [Column(Text(header.replace(" (", "\n(")), justify="right") for header in headers]
    table = Table(Column(first, overflow="fold"), *columns, box=box.SIMPLE_HEAD, show_edge=False)
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console(highlight=False, markup=False, emoji=False)
    console.print(table)
    for line in ("", *notes):
        console.print(line, soft_wrap=True)
