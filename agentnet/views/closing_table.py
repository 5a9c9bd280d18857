"""The table with which a command ends."""

from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from agentnet.model.result import Result
from agentnet.views.wording import amount, energies, remarks, verdict


def print_closing_table(result: Result, folder: Path) -> None:
    headers = ("cost", "could still gain", "net import", "generation")
    columns = [Column(header, justify="right", no_wrap=True) for header in headers]
    table = Table(Column("microgrid", overflow="fold"), *columns, box=box.SIMPLE_HEAD, show_edge=False)
    for name, grid in result.microgrids.items():
        table.add_row(Text(name), *map(amount, (grid.cost, grid.regret, *energies(grid, result.horizon.hours))))
    console = Console(highlight=False, markup=False, emoji=False)
    console.print(table)
    for line in ("", verdict(result), *remarks(result), f"The result is in {folder}"):
        console.print(line, soft_wrap=True)
