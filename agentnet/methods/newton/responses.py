"""How a power responds to a step in its price: a symmetric matrix, slots by slots, or only its diagonal."""

from functools import cache

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from agentnet.errors import RunError
from agentnet.model.arrays import Indices, Mask, Matrix, Vector

_CUSHIONS = (2e-15, 1e-13, 1e-11, 1e-8, 1e-4, 1.0, 1e4)  # on a unit diagonal, where rounding has made it indefinite


def packed_length(slots: int, is_diagonal: bool) -> int:
    return slots if is_diagonal else slots * (slots + 1) // 2


def pack(response: Matrix, is_diagonal: bool) -> Vector:
    """Its diagonal, or its upper triangle."""
    if is_diagonal:
        return response if response.ndim == 1 else response.diagonal()
    if response.ndim == 2:
        return response[_upper(len(response))]
    packed = np.zeros(packed_length(len(response), False))
    packed[_diagonal_places(len(response))] = response
    return packed


def unpack(packed: Vector, slots: int, is_diagonal: bool) -> Matrix:
    if is_diagonal:
        return packed
    response = np.empty((slots, slots))
    response[_upper(slots)] = response.T[_upper(slots)] = packed
    return response


def plus(one: Matrix, other: Matrix) -> Matrix:
    if one.ndim == other.ndim:
        return one + other
    full, diagonal = (one.copy(), other) if one.ndim == 2 else (other.copy(), one)
    full.flat[:: len(full) + 1] += diagonal
    return full


def times(response: Matrix, other: Vector | Matrix) -> Vector | Matrix:
    return response @ other if response.ndim == 2 else (response * other.T).T


class Inverse:
    """Of a sum of responses. Scaled to a unit diagonal, its Cholesky factor is accurate however they differ."""

    def __init__(self, response: Matrix) -> None:
        self._factor: Matrix | None = None
        self._scale = 1 / np.sqrt(np.abs(response if response.ndim == 1 else response.diagonal()))
        if response.ndim == 1:
            return
        scaled = response * self._scale * self._scale[:, None]
        for cushion in _CUSHIONS:
            scaled.flat[:: len(scaled) + 1] = 1 + cushion
            self._factor, failed = dpotrf(scaled, clean=False)
            if not failed:
                return
        raise RunError("Newton's matrix is not positive. Check the costs and limits for extreme values.")

    def __call__(self, right_side: Vector | Matrix) -> Vector | Matrix:
        scaled = times(self._scale, right_side)
        return times(self._scale, scaled if self._factor is None else dpotrs(self._factor, scaled)[0])

    def through(self, left: Matrix, right: Matrix) -> Matrix:
        """The response left · inverse · right."""
        return times(left, self(np.diag(right) if right.ndim == 1 and self._factor is not None else right))


@cache
def _upper(slots: int) -> Mask:
    return np.triu(np.ones((slots, slots), bool))


@cache
def _diagonal_places(slots: int) -> Indices:
    return np.flatnonzero(np.eye(slots, dtype=bool)[_upper(slots)])
