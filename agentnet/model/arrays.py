"""Array types. Everything numeric is float64."""

from typing import Any, TypeAlias

import numpy as np

Vector: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
Matrix: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
Mask: TypeAlias = np.ndarray[Any, np.dtype[np.bool_]]
Indices: TypeAlias = np.ndarray[Any, np.dtype[np.intp]]
Sparse: TypeAlias = Any  # scipy.sparse ships no annotations


def largest(values: Vector) -> float:
    """The largest finite magnitude, or 0 if there is none."""
    return float(np.abs(values[np.isfinite(values)]).max(initial=0.0))
