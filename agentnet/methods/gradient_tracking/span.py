"""The iterates' path over many windows, which shows rotation and drift that are too slow for one."""

from msgspec import Struct

from agentnet.model.arrays import Vector

_FEWEST_WINDOWS = 4
_TURNED = 0.5  # of the length walked. On a circle, that is a little over half a turn.


class Span(Struct):
    """The windows since the estimate was at `start`. It ends when the path has turned, or after `most_windows`.

    `peak` is the longest walk in a window, over the step. Half a turn holds the peak of an ellipse too.
    """

    start: Vector
    most_windows: int = _FEWEST_WINDOWS
    windows: int = 0
    walked: float = 0.0
    peak: float = 0.0

    def add_window(self, walked: float, step: float) -> None:
        self.windows += 1
        self.walked += walked
        self.peak = max(self.peak, walked / step)

    def has_turned(self, travel: float) -> bool:
        """`travel` is the straight distance from `start`."""
        return travel < _TURNED * self.walked

    def followed_by(self, start: Vector) -> "Span":
        """The next span has room for a turn at half the speed, and twice the room if this one found none."""
        return Span(start, max(_FEWEST_WINDOWS, min(4 * self.windows, 2 * self.most_windows)))
