"""The momentum of gradient tracking, chosen from figures on which all agents agree."""

import math

from msgspec import Struct

_MOST = 0.98
_LEAST = 0.3  # less is not worth the risk
_GROWTH = 1.5
_WINDOWS_TO_RAISE = 2
_STRAIGHT = 0.8
_MOST_IDLE = 6
_REMEMBERED = 6
_DROP = 3.0
_ROUNDING = 2e-15


class Momentum(Struct):
    """With momentum β, a path that would fall by δ a round falls by δ / (1 − β), at best by about √δ.

    So β rises while the path runs straight and falls slowly. Rotation, and the lag of estimates and trackers, can
    turn momentum into growth. It then drops, and its `ceiling` with it.
    """

    value: float = 0.0
    is_fixed: bool = True
    ceiling: float = _MOST
    recent: list[float] = []
    lowest_residual: float = math.inf
    steady_windows: int = 0
    idle_windows: int = 0
    settling: int = 0

    def review(self, residual: float, straightness: float, window: int) -> None:
        if self.is_fixed:
            return
        last, self.recent = self.recent[-1] if self.recent else math.inf, [*self.recent[-_REMEMBERED:], residual]
        if self.value and residual < _ROUNDING:  # momentum would only keep the noise alive
            self.give_up(window)
        if self.settling:  # the speed that a change brings takes a while to show
            self.settling, self.lowest_residual = self.settling - 1, residual
            return
        is_straight = straightness >= _STRAIGHT
        self.idle_windows = 0 if residual < 0.97 * self.lowest_residual or is_straight else self.idle_windows + 1
        has_grown = residual > _GROWTH * self.lowest_residual and not is_straight
        self.lowest_residual = min(self.lowest_residual, residual)
        if self.value and (has_grown or self.idle_windows >= _MOST_IDLE):
            self.drop(window)
            return
        self.steady_windows = self.steady_windows + 1 if is_straight and 0 < residual <= 1.02 * last else 0
        if self.steady_windows >= (1 if self.value else _WINDOWS_TO_RAISE):
            # One slow window may be a mere beat between two modes.
            lately = math.log(max(self.recent) / residual) / max(1, len(self.recent) - 1)
            plain_fall = max(0.0, math.log(last / residual), lately / 2) / window * (1 - self.value)
            wanted = min(self.ceiling, 1 - 3 * math.sqrt(plain_fall), 1 - (1 - self.value) / 2.5)
            if wanted >= _LEAST and 1 - wanted < 0.8 * (1 - self.value):
                self._change_to(wanted, window)

    def drop(self, window: int) -> None:
        self.ceiling = 1 - _DROP * (1 - self.value)
        self._change_to(self.ceiling if self.ceiling >= _LEAST else 0.0, window)

    def give_up(self, window: int) -> None:
        self.ceiling = 0.0
        self._change_to(0.0, window)

    def _change_to(self, value: float, window: int) -> None:
        self.value, self.steady_windows, self.idle_windows = value, 0, 0
        self.settling = 1 + math.ceil(1 / (1 - value) / window)
