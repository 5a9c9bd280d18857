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
_TURNS_TO_HALVE = 2
_TURNS_TO_GIVE_UP = 20
_LONGEST_TURN = 50  # in windows. If such a turn is still undamped, the best step would need about a million rounds.


class StepSize(Struct):
    """The step is factor / L, where L is the largest Lipschitz constant of any agent's gradient.

    A residual that stops falling may mean a step that is too long, or steady travel along a linear cost.
    What tells them apart is the `straightness`: the distance covered in a window over the length walked.

    A nonlinear cost may be flat here and steep a step away. A step that has run into such a place sets a `ceiling`.

    A slow rotation looks straight within a window, so it is judged turn by turn.
    """

    value: float
    is_fixed: bool
    factor: float = _FIRST_FACTOR
    ceiling: float = math.inf
    lowest_residual: float = math.inf
    swinging_windows: int = 0
    lowest_peak: float = math.inf
    undamped_turns: int = 0
    turns_too_slowly: bool = False

    @property
    def has_diverged(self) -> bool:
        swings = self.swinging_windows >= _WINDOWS_TO_GIVE_UP or self.factor < _SMALLEST_FACTOR
        return swings or self.undamped_turns >= _TURNS_TO_GIVE_UP or self.turns_too_slowly

    def review_turn(self, peak: float, windows: int, rounds: int) -> None:
        """The path has turned in so many `windows` and `rounds`, and `peak` was its largest residual."""
        # Steps along the tangent widen a turn by about 7 / rounds. If it narrows by less than half of that,
        # a shorter step is the quicker one.
        wanted = 1.0 if self.is_fixed else max(0.9, 1 - 3.5 / rounds)
        self.undamped_turns = 0 if peak < wanted * self.lowest_peak else self.undamped_turns + 1
        self.lowest_peak = min(self.lowest_peak, peak)
        if self.undamped_turns >= _TURNS_TO_HALVE and not self.is_fixed:
            self.factor, self.turns_too_slowly = self.factor / 2, windows > _LONGEST_TURN
            self.forget_turns()

    def forget_turns(self) -> None:
        self.lowest_peak, self.undamped_turns = math.inf, 0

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
            self.forget_turns()
        if step_taken * lipschitz > _OVERSHOT:
            self.ceiling = min(self.ceiling, step_taken / 3)
        self.value = min(self.factor / (lipschitz or 1.0), self.ceiling)
