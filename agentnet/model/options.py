"""The settings that all agents of a run share."""

from msgspec import Struct

GRADIENT_TRACKING = "gradient-tracking"
METHODS = (GRADIENT_TRACKING,)
DEFAULT_TOLERANCE = 1e-5
DEFAULT_MAX_ROUNDS = 100_000


class Options(Struct, frozen=True):
    method: str
    tolerance: float = DEFAULT_TOLERANCE
    max_rounds: int = DEFAULT_MAX_ROUNDS
    step: float | None = None
    record_path: bool = False
