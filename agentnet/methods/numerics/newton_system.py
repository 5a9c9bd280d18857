"""The linear system of an interior-point step: D Δx + Aᵀ Δy = dual side, A Δx = primal side, with D diagonal."""

import numpy as np

from agentnet.methods.numerics.kkt import SwitchedSystem
from agentnet.model.arrays import Matrix, Sparse, Vector
from agentnet.model.polyhedron import Polyhedron

_ROW_REGULARISATION = 1e-15  # keeps rows that repeat each other, or hold only fixed variables, from being singular


def row_units(rows: Sparse, units: Vector) -> Vector:
    """The typical size of each row's largest term."""
    entries, sizes = rows.tocoo(), np.zeros(rows.shape[0])
    np.maximum.at(sizes, entries.row, np.abs(entries.data) * units[entries.col])
    return np.where(sizes > 0, sizes, 1.0)


class DiagonalSystem:
    """Of a box, which has no rows. A variable whose bounds are equal never moves."""

    def __init__(self, region: Polyhedron) -> None:
        self._is_free = (region.lower != region.upper).astype(np.float64)

    def coupling(self, point: Vector) -> float:
        return 0.0

    def factorise(self, diagonal: Vector) -> None:
        self.inverse = self._is_free / diagonal

    def solve(self, right_side: Vector) -> Vector:
        return self.inverse * right_side  # type: ignore[no-any-return]


class CoupledSystem:
    """Solved as it stands, with pivoting: D spans thirty orders of magnitude, which normal equations would lose.

    Each variable is scaled by its own unit and each multiplier by the price, so that pivots are compared fairly.
    """

    def __init__(self, region: Polyhedron, units: Vector, price: float) -> None:
        size, rows = region.size, region.rows.tocoo()
        diagonal, shifted = np.arange(size + rows.shape[0]), rows.row + size
        self._system = system = SwitchedSystem(
            len(diagonal), np.concatenate([shifted, rows.col, diagonal]), np.concatenate([rows.col, shifted, diagonal])
        )
        self._of_rows = system.entries(np.concatenate([rows.data, rows.data, np.zeros(len(diagonal))]))
        of_unknowns = np.concatenate([units, np.full(rows.shape[0], price)])
        of_equations = 1 / np.concatenate([np.full(size, price), row_units(region.rows, units)])
        self._scaled = self._of_rows * of_equations[system.rows] * of_unknowns[system.columns]
        on_diagonal = np.flatnonzero(system.identity)
        self._scaled[on_diagonal[size:]] = -_ROW_REGULARISATION
        self._diagonal_at, self._diagonal_scale = on_diagonal[:size], units / price
        is_unknown = np.concatenate([region.lower != region.upper, np.ones(rows.shape[0], bool)])
        self._unknowns, self._factorise = system.restricted(is_unknown)
        self._of_unknowns, self._of_equations = of_unknowns[self._unknowns], of_equations[self._unknowns]

    def coupling(self, point: Vector) -> Vector:
        """Aᵀ y followed by A x, for the point (x, y)."""
        return self._system.multiply(self._of_rows, point)

    def factorise(self, diagonal: Vector) -> None:
        self._scaled[self._diagonal_at] = diagonal * self._diagonal_scale
        self._solve = self._factorise(self._scaled)

    def solve(self, right_side: Vector | Matrix) -> Vector | Matrix:
        """For one right side, or for one in each row."""
        solution = np.zeros(right_side.shape)
        scaled = right_side[..., self._unknowns] * self._of_equations
        solution[..., self._unknowns] = self._solve(scaled.T).T * self._of_unknowns
        return solution


class RefinedSystem(CoupledSystem):
    """For a whole game, where one microgrid's huge multipliers would round another's away: each solve is done twice."""

    def factorise(self, diagonal: Vector) -> None:
        super().factorise(diagonal)
        rough, unknowns, spread = self._solve, self._unknowns, np.zeros(self._system.rows[-1] + 1)

        def refined(right_side: Vector) -> Vector:
            spread[unknowns] = first = rough(right_side)
            return first + rough(right_side - self._system.multiply(self._scaled, spread)[unknowns])

        self._solve = refined
