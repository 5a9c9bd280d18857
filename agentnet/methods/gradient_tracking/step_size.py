"""The step of gradient tracking, chosen from figures on which all agents agree."""

import math

from msgspec import Struct

_FIRST_FACTOR = 0.45
_SHRINK = 0.7
_SMALLEST_FACTOR = 1e-6
_OVERSHOT = 2.0
_STRAIGHT = 0.3
_WINDOWS_TO_SHRINK = 4
_WINDOWS_TO_GIVE_UP = 60


class StepSize(Struct):
    """The step is factor / L, where L is the largest Lipschitz constant of any agent's gradient.

    A residual that stops falling may mean a step that is too long, or steady travel along a linear cost.
    What tells them apart is the `straightness`: the distance covered in a window over the length walked.

    A nonlinear cost may be flat here and steep a step away. A step that has run into such a place sets a `ceiling`.
    """

    value: float
    is_fixed: bool
    factor: float = _FIRST_FACTOR
    ceiling: float = math.inf
    lowest_residual: float = math.inf
    swinging_windows: int = 0

    @property
    def has_diverged(self) -> bool:
        return self.swinging_windows >= _WINDOWS_TO_GIVE_UP or self.factor < _SMALLEST_FACTOR

    def review(self, step_taken: float, lipschitz: float, residual: float, straightness: float) -> None:
        if straightness >= _STRAIGHT or residual < 0.97 * self.lowest_residual:
            self.lowest_residual, self.swinging_windows = residual, 0
        else:
            self.swinging_windows += 1
        if self.is_fixed:
            return
        if self.swinging_windows >= _WINDOWS_TO_SHRINK:
            self.factor *= _SHRINK
            self.lowest_residual, self.swinging_windows = math.inf, 0
        if step_taken * lipschitz > _OVERSHOT:
            self.ceiling = min(self.ceiling, step_taken / 3)
        self.value = min(self.factor / (lipschitz or 1.0), self.ceiling)
