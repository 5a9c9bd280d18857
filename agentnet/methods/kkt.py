"""Linear systems of one sparsity pattern, solved again and again with different rows switched off."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from agentnet.model.arrays import Mask, Sparse, Vector

Solve: TypeAlias = Callable[[Vector], Vector]

_NARROW_BAND = 8


class SwitchedSystem:
    """A symmetric matrix in which any row can be replaced by the identity's.

    One device's system is a narrow band, which LAPACK factorises many times faster than a general sparse LU.
    """

    def __init__(self, matrix: Sparse) -> None:
        """Every diagonal entry of `matrix` must be stored."""
        self._matrix = matrix = sparse.csc_matrix(matrix)
        size = matrix.shape[0]
        self._rows = matrix.indices.astype(np.intp)
        columns = np.repeat(np.arange(size), np.diff(matrix.indptr))
        self._identity = (self._rows == columns).astype(np.float64)
        self._order = reverse_cuthill_mckee(matrix, symmetric_mode=True).astype(np.intp)
        self._place = np.argsort(self._order)
        offsets = self._place[self._rows] - self._place[columns]
        self._band = int(np.abs(offsets).max())
        self._band_shape = (size, 3 * self._band + 1)
        self._band_places = self._place[columns] * self._band_shape[1] + 2 * self._band + offsets

    def factorise(self, switched_on: Mask) -> Solve:
        entries = np.where(switched_on[self._rows], self._matrix.data, self._identity)
        return self._banded(entries) if self._band <= _NARROW_BAND else self._general(entries)

    def _banded(self, entries: Vector) -> Solve:
        band, order, place = self._band, self._order, self._place
        storage = np.zeros(self._band_shape)
        storage.put(self._band_places, entries)
        factors, pivots, _ = dgbtrf(storage.T, band, band, overwrite_ab=True)

        def solve(right_side: Vector) -> Vector:
            solution: Vector = dgbtrs(factors, band, band, right_side[order], pivots, overwrite_b=True)[0]
            return solution[place]

        return solve

    def _general(self, entries: Vector) -> Solve:
        matrix = sparse.csc_matrix((entries, self._matrix.indices, self._matrix.indptr), self._matrix.shape, copy=True)
        matrix.eliminate_zeros()
        solve: Solve = splu(matrix, permc_spec="COLAMD", relax=1, panel_size=1).solve
        return solve
