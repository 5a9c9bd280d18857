"""Numbers as one long integer, so that a sum is exact whatever its order, and a mask cancels to the last bit."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from agentnet.errors import RunError
from agentnet.model.arrays import Vector

MOST_TERMS = 4096
CANDIDATES = 64

# A series' entry has 128 bits, 72 of them after the point. It must be scaled to suit. A figure has room for any unit.
_ENTRY_BITS, _ENTRY_POINT = 128, 72
_FIGURE_BITS, _FIGURE_POINT = 512, 250
_CANDIDATE_BITS = 64
LARGEST_ENTRY = 2.0 ** (_ENTRY_BITS - 1 - _ENTRY_POINT) / MOST_TERMS
LARGEST_FIGURE = 2.0 ** (_FIGURE_BITS - 1 - _FIGURE_POINT) / MOST_TERMS
_LARGEST_UPPER = LARGEST_ENTRY * 2.0 ** (_ENTRY_POINT - 64)
_SIGN_BIT = np.int64(-(2**63))


class Terms(NamedTuple):
    """What an agent adds to a sum, or what the sum comes to.

    A `vote` is a number up to `CANDIDATES`, and the sum keeps the least that was cast.
    """

    series: Vector | None = None
    figures: Sequence[float] = ()
    vote: int = CANDIDATES


class Format:
    """The lengths of the terms of one kind of sum. A missing series counts as zeros."""

    def __init__(self, series: int = 0, figures: int = 0, has_vote: bool = False) -> None:
        self._series, self._figures = series, figures
        self._figures_at = series * _ENTRY_BITS
        self._vote_at = self._figures_at + figures * _FIGURE_BITS
        self._bits = self._vote_at + has_vote * CANDIDATES * _CANDIDATE_BITS
        self.length, self._all_bits = self._bits // 8, (1 << self._bits) - 1
        half_word = (1 << 63).to_bytes(8, "little")
        self._digits_bias = int.from_bytes(half_word * 2 * series, "little")
        # With half of each field's range added, no field of a sum is negative and borrows from the next.
        figure_bias = (1 << _FIGURE_BITS - 1).to_bytes(_FIGURE_BITS // 8, "little") * figures
        self._sum_bias = int.from_bytes((bytes(8) + half_word) * series + figure_bias, "little")

    def encode(self, terms: Terms, random_bits: Callable[[int], int]) -> int:
        """A vote objects to its candidate and all later ones with random bits, so objections cannot be counted."""
        rest = 0
        if terms.vote < CANDIDATES:
            rest = random_bits((CANDIDATES - terms.vote) * _CANDIDATE_BITS) << terms.vote * _CANDIDATE_BITS
        rest = (rest << self._figures * _FIGURE_BITS) + _joined(terms.figures)
        if terms.series is None:
            return rest << self._figures_at
        scaled = terms.series * 2.0 ** (_ENTRY_POINT - 64)
        if not scaled.dot(scaled) < _LARGEST_UPPER**2:  # one pass clears nearly every series
            _refuse_unless(np.abs(scaled).max() < _LARGEST_UPPER)
        # Each entry is two signed words. With their sign bits flipped, they are digits that are half too large.
        words = np.empty((self._series, 2))
        upper, lower = np.rint(scaled, words[:, 1]), words[:, 0]
        np.subtract(scaled, upper, lower)
        is_half = lower == 0.5  # a word can hold minus a half, but not a half
        if is_half.any():
            upper += is_half
            lower -= is_half
        lower *= 2.0**64
        digits = words.astype(np.int64) ^ _SIGN_BIT
        return (rest << self._figures_at) + int.from_bytes(digits, "little") - self._digits_bias

    def to_bytes(self, number: int) -> bytes:
        return (number & self._all_bits).to_bytes(self.length, "little")

    def decode(self, total: int) -> Terms:
        content = self.to_bytes(total + self._sum_bias)
        words = np.frombuffer(content, np.int64, 2 * self._series).reshape(-1, 2)
        lower, upper = words[:, 0], (words[:, 1] ^ _SIGN_BIT) - (words[:, 0] >> 63)
        series = upper * 2.0 ** (64 - _ENTRY_POINT) + lower * 2.0**-_ENTRY_POINT
        width, half = _FIGURE_BITS // 8, 1 << _FIGURE_BITS - 1
        starts = range(self._figures_at // 8, self._vote_at // 8, width)
        figures = [
            math.ldexp(int.from_bytes(content[at : at + width], "little") - half, -_FIGURE_POINT) for at in starts
        ]
        objections = content[self._vote_at // 8 :].lstrip(b"\0")
        return Terms(series, figures, CANDIDATES - math.ceil(len(objections) * 8 / _CANDIDATE_BITS))


def _joined(figures: Sequence[float]) -> int:
    """By halves, since shifting one long number for each of many figures would take quadratic time."""
    if len(figures) > 1:
        half = len(figures) // 2
        return _joined(figures[:half]) + (_joined(figures[half:]) << half * _FIGURE_BITS)
    figure = figures[0] if figures else 0.0
    _refuse_unless(abs(figure) < LARGEST_FIGURE)
    return int(math.ldexp(figure, _FIGURE_POINT))


def _refuse_unless(fits: bool) -> None:
    if not fits:
        raise RunError("a number is too large for an exact sum. Check the costs and limits for extreme values.")
