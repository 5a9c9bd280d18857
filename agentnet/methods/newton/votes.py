"""Step lengths, errors and sizes as votes, which let a sum find the least of them and nothing else."""

import math
from bisect import bisect_right

from agentnet.methods.agreement.fixed_point import CANDIDATES

# Dense near 1, where the last iterations gain their digits. The longest is a full step that is clear of all bounds.
_LENGTHS = [
    *(0.3 * 0.7**n for n in range(22, 0, -1)),
    *(0.3 + 0.025 * n for n in range(24)),
    *(1 - 0.1 * 0.7**n for n in range(CANDIDATES - 48)),
    1.0,
    1.0051,
]
_ERRORS_PER_DECADE = 4
_SIZE_RATIO = 16


def for_length(to_boundary: float) -> int:
    return bisect_right(_LENGTHS, to_boundary)


def length_of(vote: int) -> float:
    """No longer than any that was voted for."""
    return _LENGTHS[vote - 1] if vote else 0.0


def for_error(error: float) -> int:
    if not error < 1:
        return 0
    return min(CANDIDATES, math.floor(-_ERRORS_PER_DECADE * math.log10(error))) if error else CANDIDATES


def error_of(vote: int) -> float:
    """No smaller than any that was voted for, up to 1."""
    return float(10 ** (-vote / _ERRORS_PER_DECADE))


def for_size(size: float) -> int:
    return min(CANDIDATES, max(0, math.floor(math.log(size, _SIZE_RATIO)) + CANDIDATES // 2))


def size_of(vote: int) -> float:
    return float(_SIZE_RATIO ** (vote - CANDIDATES // 2))
