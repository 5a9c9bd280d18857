"""The settings that all agents of a run share."""

from msgspec import Struct

from agentnet import defaults


class Options(Struct, frozen=True):
    method: str
    tolerance: float = defaults.TOLERANCE
    max_rounds: int = defaults.MAX_ROUNDS
    step: float | None = None
    record_path: bool = False
