"""The section on a market that stays up."""

import tempfile
from pathlib import Path

import psutil

from tests.support.commands import Shell
from tests.support.sabotage import Sabotage
from tests.support.standing_market import MISHAPS, StandingMarket

_RUNS, _SECONDS, _KEPT = 100, 6, 10
_WATCHED = "coordinator", "north/diesel"


def service(bench):
    """A hundred runs in a row, with each mishap once. The watched agent is never restarted."""
    yield "after run", *(f"{name}: {what}" for name in _WATCHED for what in ("MB", "descriptors", "kB on disk"))
    with tempfile.TemporaryDirectory() as folder, Shell(Path(folder)) as shell:
        sabotage, market = Sabotage(shell), StandingMarket(shell, _SECONDS, options=["--keep", _KEPT])
        market.start()
        first, mishaps, shown = market.await_run(), list(MISHAPS), 0
        while (number := (market.await_run() - first) // _SECONDS + 1) < _RUNS:
            if mishaps and number >= 5 * (len(MISHAPS) - len(mishaps) + 1):
                mishaps.pop(0)(market, sabotage)
            elif number // 20 > shown:
                shown = number // 20
                yield number, *_use(market)
        yield number, *_use(market)
        results = market.results("coordinator").values()
        partial = sum(bool(result["left_out"]) for result in results)
        yield (
            f"{market.judged()} of {number} published and right, {partial} of them with a microgrid left out; "
            f"at most {market.longest_gap()} missed in a row",
        )


def _use(market):
    for name in _WATCHED:
        process, files = psutil.Process(market.commands[name].process.pid), market.folder(name).rglob("*")
        descriptors = min(process.num_fds() for _ in range(10) if process.cpu_percent(0.05) >= 0)  # between runs
        size = sum(file.stat().st_size for file in files if file.is_file())
        yield from (f"{process.memory_info().rss / 1e6:.1f}", descriptors, f"{size / 1e3:.0f}")
