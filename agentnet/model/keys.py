"""Descriptions of a scenario's numeric keys: one source for reading, checking and documenting them."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from agentnet.model.arrays import Vector

Amount: TypeAlias = float | tuple[float, ...]
"""One number for all slots, or one for each."""


@dataclass(frozen=True)
class Key:
    """A number or a series. A default of None makes it required; one of infinity means "no limit".

    A key with words for what holds `unless_given` is None when it is left out, and a `compact` series is an
    `Amount`. Both keep the digests of scenarios that do not use them, on which stored checkpoints depend.
    """

    name: str
    unit: str
    meaning: str
    default: float | None = None
    series: bool = False
    least: float = -math.inf
    most: float = math.inf
    positive: bool = False
    compact: bool = False
    unless_given: str = ""


FLAG, POINTS = "true or false", "pairs of power and money/hour"  # units that mark keys which are not plain numbers


def amount_key(name: str, unit: str, meaning: str, unless_given: str = "", least: float = -math.inf) -> Key:
    return Key(name, unit, meaning, series=True, least=least, compact=True, unless_given=unless_given)


def by_slot(amount: Amount | None, slots: int, unless_given: float = 0.0) -> Vector:
    return np.full(slots, unless_given if amount is None else amount, np.float64)


def as_amount(values: Vector) -> Amount:
    return float(values[0]) if (values == values[0]).all() else tuple(values.tolist())
