"""How each series was taken from its file, so that a misreading shows at a glance."""

from collections.abc import Sequence

import numpy as np
from rich.console import Console

from agentnet.files.values import Provenance
from agentnet.model.arrays import Vector
from agentnet.views.wording import amount

_BARS, _PLAIN_BARS = "▁▂▃▄▅▆▇█", "_.-:=+*#"
_WIDEST = 48
_MOST_SHOWN = 30


def print_accounts(console: Console, provenance: Sequence[Provenance]) -> None:
    """Series that are the same column, at whatever scale, are shown once."""
    firsts: dict[tuple[str, ...], Provenance] = {}
    for series in (series for series in provenance if series.account):
        firsts.setdefault((series.origin, *series.account[1:]), series)
    for series in list(firsts.values())[:_MOST_SHOWN]:
        plot = sparkline(series.values, _PLAIN_BARS if console.options.ascii_only else _BARS)
        extremes = f"{amount(series.values.min())} to {amount(series.values.max())}"
        console.print(f"\n{series.owner} {series.key.name}  {plot}  {extremes}", soft_wrap=True)
        for line in series.account:
            console.print("  " + "".join(letter if letter.isprintable() else " " for letter in line), soft_wrap=True)
    if len(firsts) > _MOST_SHOWN:
        console.print(f"\n{len(firsts) - _MOST_SHOWN} more series from files are not drawn.")


def sparkline(values: Vector, bars: str) -> str:
    means = np.array([piece.mean() for piece in np.array_split(values, min(len(values), _WIDEST))])
    heights = (means - means.min()) / (np.ptp(means) or 1.0)
    return "".join(bars[round(height * (len(bars) - 1))] for height in heights.tolist())
