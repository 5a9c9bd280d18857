"""The section on rolling a scenario through its data."""

import datetime as dt

from benchmarks import measure
from tests.studies.test_roll import site, write_data
from tests.support import cases


def roll(bench):
    """A site of five devices, by the hour with a day's look-ahead, through a file that holds just those days."""
    yield "days", "command, s", "a day, ms"
    first = dt.date(2025, 1, 1)
    for days in (30, 90, 360):
        write_data(bench.folder, first, days)
        seconds = measure.command("roll", cases.write(bench.folder, site(first)), "--days", days).seconds
        yield days, f"{seconds:.1f}", f"{1000 * seconds / days:.0f}"
