"""Descriptions of a scenario's numeric keys: one source for reading, checking and documenting them."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Key:
    """A number or a series. A default of None makes it required; one of infinity means "no limit"."""

    name: str
    unit: str
    meaning: str
    default: float | None = None
    series: bool = False
    least: float = -math.inf
    most: float = math.inf
    positive: bool = False
