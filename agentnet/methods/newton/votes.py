"""Step lengths, errors and sizes as votes, which let a sum find the least of them and nothing else."""

from bisect import bisect_right
from operator import neg

from agentnet.methods.agreement.fixed_point import CANDIDATES

# Dense near 1, where the last iterations gain their digits. The longest is a full step that is clear of all bounds.
_LENGTHS = [
    *(0.3 * 0.7**n for n in range(22, 0, -1)),
    *(0.3 + 0.025 * n for n in range(24)),
    *(1 - 0.1 * 0.7**n for n in range(CANDIDATES - 48)),
    1.0,
    1.0051,
]
_ERRORS = [10 ** (-vote / 4) for vote in range(CANDIDATES + 1)]
_SIZES = [16.0 ** (vote - CANDIDATES // 2) for vote in range(CANDIDATES + 1)]


def for_length(to_boundary: float) -> int:
    return bisect_right(_LENGTHS, to_boundary) if to_boundary > 0 else 0  # NaN allows no step


def length_of(vote: int) -> float:
    """No longer than any that was voted for."""
    return _LENGTHS[vote - 1] if vote else 0.0


def for_error(error: float) -> int:
    return bisect_right(_ERRORS, -error, key=neg) - 1 if error < 1 else 0


def error_of(vote: int) -> float:
    """No smaller than any that was voted for, up to 1."""
    return _ERRORS[vote]


def for_size(size: float) -> int:
    return max(0, bisect_right(_SIZES, size) - 1)


def size_of(vote: int) -> float:
    return _SIZES[vote]
