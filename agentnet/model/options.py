"""The settings that all agents of a run share."""

from typing import Literal

from msgspec import Struct

from agentnet import defaults


class Options(Struct, frozen=True):
    method: str
    tolerance: float = defaults.TOLERANCE
    max_rounds: int = defaults.MAX_ROUNDS
    step: float | None = None
    record_path: bool = False
    momentum: float | Literal["auto"] = 0.0

    def settings(self) -> list[object]:
        """What a run must keep if it is to go on from its checkpoints. Stored ones know nothing of momentum."""
        return [self.method, self.step, self.record_path, *([self.momentum] if self.momentum else [])]
