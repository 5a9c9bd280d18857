"""Quadratic programs, solved past double precision and verified against the KKT conditions.

An interior point cannot tell costs apart that differ by a billionth of the dearest. So PIQP gives only the start.
An active-set method, with its residuals in extended precision, then finds which bounds really hold.
"""

from dataclasses import dataclass, replace

import numpy as np
import piqp
from scipy import sparse
from scipy.sparse.linalg import splu

WIDE = np.longdouble
ROW_MISFIT = 1e-13  # of a row's own size; limits that are just met may miss each other by the data's rounding
PRICE_MISFIT = 1e-16  # of the highest price
TIE = 1e-11  # of the highest price


class UnverifiedError(AssertionError):
    """No point was found that meets the KKT conditions."""


@dataclass
class Program:
    """Least x·hessian·x / 2 + linear·x, with rows·x = target and x between its bounds.

    `sizes` and `row_sizes` are typical magnitudes, so that a home is judged as finely as the plant beside it.
    """

    hessian: sparse.csr_matrix
    linear: np.ndarray
    rows: sparse.csr_matrix
    target: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    sizes: np.ndarray
    row_sizes: np.ndarray

    def highest_price(self, x):
        return float(max(np.abs(self.linear).max(), np.abs(self.hessian @ x).max())) or self.steepest() or 1.0

    def steepest(self):
        return float((self.hessian.diagonal() * self.sizes).max())

    def reduced_costs(self, x, y):
        return self.hessian @ x + self.linear - self.rows.T @ y

    def misfits(self, x, y, price):
        """How far x and the rows' multipliers y are from the KKT conditions: in the constraints, and in the prices."""
        of_rows = np.abs(self.rows @ x - self.target) / np.maximum(self.row_sizes, abs(self.rows) @ np.abs(x))
        of_bounds = np.maximum(self.lower - x, x - self.upper) / self.sizes
        reduced = self.reduced_costs(x, y)
        gains = np.maximum(reduced * (x > self.lower), -reduced * (x < self.upper))
        return float(np.max([of_rows.max(initial=0), of_bounds.max()])), float(gains.max() / price)


@dataclass
class Solution:
    program: Program
    x: np.ndarray
    y: np.ndarray
    price: float

    def face(self):
        """The program's constraints, narrowed to all its minimisers. The hessian must be diagonal.

        Any one set of multipliers describes them all: what is curved or has a reduced cost stays, the rest may move.
        """
        program, tie = self.program, TIE * self.price
        stays = np.abs(program.reduced_costs(self.x, self.y)) > tie
        stays |= program.hessian.diagonal() * program.sizes > tie
        lower, upper = (np.where(stays, self.x, bound) for bound in (program.lower, program.upper))
        return replace(program, lower=lower, upper=upper, target=program.rows @ self.x)


def solve(program, price=None, feasible=None):
    """A verified solution. `price` is the scale of the costs, and `feasible` a start in case PIQP finds none."""
    if (program.lower > program.upper).any():
        raise UnverifiedError("the oracle was given bounds that cross")
    x, y = _interior_point(program, feasible)
    price = price or max(program.highest_price(x), 1e-3 * program.steepest())
    reduced = program.reduced_costs(x, y) / price
    x = np.where((x - program.lower) / program.sizes < reduced, program.lower, x)
    x = np.where((x - program.upper) / program.sizes > reduced, program.upper, x)
    search, damping, softness = _ActiveSet(program, price), 1e-9, 1e-8
    for _ in range(30):
        x, y = search.step(x, y, damping, softness)
        of_rows, of_prices = program.misfits(x, y, price)
        if of_rows <= ROW_MISFIT and of_prices <= PRICE_MISFIT:
            return Solution(program, x, y, price)
        if of_prices > PRICE_MISFIT:
            damping = max(damping / 100, PRICE_MISFIT / 10)
        if of_rows > ROW_MISFIT:
            softness = max(softness / 30, 1e-15)
    raise UnverifiedError(f"the oracle misses the constraints by {of_rows:.0e} and the prices by {of_prices:.0e}")


def _interior_point(program, feasible):
    free = program.lower < program.upper
    x = np.clip(np.zeros(len(free), WIDE) if feasible is None else feasible, program.lower, program.upper)
    y = np.zeros(len(program.target), WIDE)
    if not free.any():
        return x, y
    rest, sizes = np.where(free, 0, x), program.sizes[free]
    columns = sparse.diags(program.sizes, format="csc")[:, free]
    rows = sparse.diags(1 / program.row_sizes) @ program.rows @ columns
    used = rows.getnnz(axis=1) > 0
    hessian, linear = columns.T @ program.hessian @ columns, columns.T @ (program.linear + program.hessian @ rest)
    money = float(max(np.abs(linear).max(), hessian.diagonal().max())) or 1
    solver = piqp.SparseSolver()
    solver.setup(
        sparse.csc_matrix(hessian / money),
        (linear / money).astype(float),
        sparse.csc_matrix(rows[used]),
        ((program.target - program.rows @ rest) / program.row_sizes)[used].astype(float),
        x_l=(program.lower[free] / sizes).astype(float),
        x_u=(program.upper[free] / sizes).astype(float),
    )
    solver.settings.max_iter = 60
    for accuracy in (1e-12, 1e-9, 1e-6):  # past what rounding allows, it wanders off
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = accuracy
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = accuracy / 100
        if solver.solve() == piqp.PIQP_SOLVED:
            x[free], y[used] = solver.result.x * sizes, -solver.result.y * money / program.row_sizes[used]
            break
    return np.clip(x, program.lower, program.upper), y


class _ActiveSet:
    """The proximal method of multipliers. Its steps have only bounds to keep, so no tie makes them singular."""

    def __init__(self, program, price):
        self.program, self.price = program, price
        sizes = sparse.diags(program.sizes)
        by_row = sparse.diags(1 / program.row_sizes) @ program.rows @ sizes
        self.system = sparse.bmat([[program.hessian @ sizes / price, -program.rows.T], [by_row, None]], format="csr")

    def step(self, x, y, damping, softness):
        """Moving x costs `damping`, and the rows give way by `softness` times the move of y."""
        program, count = self.program, len(x)
        system = self.system + sparse.diags(np.repeat([damping, softness], [count, len(y)]))
        wide = system.astype(WIDE)
        wanted = np.concatenate(
            [-program.reduced_costs(x, y) / self.price, (program.target - program.rows @ x) / program.row_sizes]
        )
        low, high = (program.lower - x) / program.sizes, (program.upper - x) / program.sizes
        move, held, seen = np.zeros(len(wanted), WIDE), (low == 0) | (high == 0), set()
        own = move[:count]
        for _ in range(100 + 2 * count):
            free = np.flatnonzero(np.concatenate([~held, np.ones(len(y), bool)]))
            goal = move.copy()
            if len(free):
                factors = splu(system[free][:, free].tocsc())
                for _ in range(3):
                    goal[free] += factors.solve((wanted - wide @ goal)[free].astype(float))
            way = goal[:count] - own
            room = np.divide(np.where(way > 0, high, low) - own, way, out=np.full(count, WIDE("inf")), where=way != 0)
            if (share := room.min()) < 1:
                stopped = room <= share
                own[:] = np.where(stopped, np.where(way > 0, high, low), np.clip(own + share * way, low, high))
                held |= stopped
                continue
            move[:] = goal
            pull = (wanted - wide @ move)[:count]
            least = max(PRICE_MISFIT / 10, damping / 1000)
            released = held & (((pull > least) & (own < high)) | ((pull < -least) & (own > low)))
            if not released.any() or held.tobytes() in seen:  # only rounding brings the same bounds back
                break
            seen.add(held.tobytes())
            held &= ~released
        x = np.select([own <= low, own >= high], [program.lower, program.upper], x + own * program.sizes)
        return np.clip(x, program.lower, program.upper), y + move[count:] * self.price
