"""Linear systems of one sparsity pattern, solved again and again with other entries and other unknowns."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from agentnet.model.arrays import Indices, Mask, Vector

Solve: TypeAlias = Callable[[Vector], Vector]

_NARROW_BAND = 8


class SwitchedSystem:
    """A symmetric pattern with a full diagonal, in which any unknown can be switched off with its equation.

    It works on bare arrays of entries, because making a scipy.sparse matrix costs more than a small solve.
    One device's system is a narrow band, which LAPACK factorises many times faster than a general sparse LU.
    """

    def __init__(self, size: int, rows: Indices, columns: Indices) -> None:
        """A position may be listed more than once."""
        positions, self._entry_of = np.unique(rows.astype(np.intp) * size + columns, return_inverse=True)
        self.rows, self.columns = np.divmod(positions, size)
        self._row_starts = np.searchsorted(self.rows, np.arange(size))
        self.identity = (self.rows == self.columns).astype(np.float64)
        pattern = sparse.csr_matrix((np.ones(len(positions)), (self.rows, self.columns)), (size, size))
        self._order = reverse_cuthill_mckee(pattern, symmetric_mode=True).astype(np.intp)
        place = np.argsort(self._order)
        self._band = int(np.abs(place[self.rows] - place[self.columns]).max())

    def entries(self, values: Vector) -> Vector:
        """A matrix's entries, from a value for each listed position."""
        return np.bincount(self._entry_of, values).astype(np.float64)

    def multiply(self, entries: Vector, vector: Vector) -> Vector:
        return np.add.reduceat(entries * vector[self.columns], self._row_starts)

    def factorise(self, entries: Vector, switched_on: Mask) -> tuple[Indices, Solve]:
        """The unknowns that are switched on, and a solver for the system in those alone, in that order."""
        unknowns, factorise = self.restricted(switched_on)
        return unknowns, factorise(entries)

    def restricted(self, switched_on: Mask) -> tuple[Indices, Callable[[Vector], Solve]]:
        """Like `factorise`, for one choice of unknowns and many matrices."""
        unknowns = self._order[switched_on[self._order]]
        size, kept = len(unknowns), switched_on[self.rows] & switched_on[self.columns]
        if not size:
            return unknowns, lambda entries: np.copy
        place = np.empty_like(self._order)
        place[unknowns] = np.arange(size)
        rows, columns, band = place[self.rows[kept]], place[self.columns[kept]], self._band
        in_storage = 2 * band + rows - columns, columns

        def general(entries: Vector) -> Solve:
            matrix = sparse.csc_matrix((entries[kept], (rows, columns)), (size, size))
            return splu(matrix, relax=1, panel_size=1).solve  # type: ignore[no-any-return]

        def banded(entries: Vector) -> Solve:
            storage = np.zeros((3 * band + 1, size), order="F")
            storage[in_storage] = entries[kept]
            factors, pivots, _ = dgbtrf(storage, band, band, overwrite_ab=True)
            return lambda right_side: dgbtrs(factors, band, band, right_side, pivots)[0]

        return unknowns, general if band > _NARROW_BAND else banded
