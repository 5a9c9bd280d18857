"""Why an agent may end a run with no schedule. It does no I/O."""

from agentnet.runtime.protocol.messages import Call

_NOT_CALLED = "No call came for it: the coordinator had made it already, or could not open it."
_NO_RESULT = "It was called, but had no result when its horizon started. The coordinator's output says why."
_LEFT_OUT = "Its microgrid was left out, since one of its agents was not ready in time, failed or was cut off."


class Reasons:
    """A reason stays with its run, since the next run may be called before this agent's clock has closed that one.

    `own` is what has gone wrong for this agent since the newest run was called.
    """

    def __init__(self, microgrid: str) -> None:
        self._microgrid, self.own = microgrid, ""
        self._start, self._waits_for = 0, ""
        self._earlier: dict[int, str] = {}

    def hear(self, call: Call) -> None:
        if call.roll_call:
            if call.start != self._start:
                self._earlier = {self._start: self._of(self._start)}
                self._start, self.own = call.start, ""
            self._waits_for = "" if call.attempt else call.waits_for
        self.own = call.remark or self.own or (_LEFT_OUT if self._microgrid in call.left_out else "")

    def close(self, start: int) -> str:
        """Why the run with this start has no schedule, if it has none."""
        reason = self._of(start)
        if start >= self._start:
            self.own = ""
        return reason

    def _of(self, start: int) -> str:
        if start != self._start:
            return self._earlier.get(start) or self.own or _NOT_CALLED
        return self.own or (f"The coordinator was waiting for {self._waits_for}." if self._waits_for else _NO_RESULT)
