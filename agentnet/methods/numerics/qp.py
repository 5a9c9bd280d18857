"""A quadratic programme that is solved once a round, each time with another linear term."""

from typing import Any

import numpy as np
import osqp
from scipy import sparse

from agentnet.errors import RunError
from agentnet.methods.numerics.kkt import SwitchedSystem
from agentnet.model.arrays import Mask, Sparse, Vector, largest
from agentnet.model.polyhedron import Polyhedron

_PROXIMAL = 1e-11  # keeps a degenerate active set's system regular; it pulls towards the last solution
_TOLERANCE = 1e-11
_UPDATES = 12
_OSQP_ACCURACIES = (1e-4, 1e-7, 1e-10)
_USABLE = (
    osqp.SolverStatus.OSQP_SOLVED,
    osqp.SolverStatus.OSQP_SOLVED_INACCURATE,
    osqp.SolverStatus.OSQP_MAX_ITER_REACHED,
)


class RepeatedQp:
    """Minimise ½ x·Hx + linear·x over a polyhedron.

    The active constraints seldom change between rounds. So the last active set's factorisation is tried
    first, and its answer is taken if it meets the KKT conditions. If not, the set is corrected a few times
    (a primal-dual active-set method). If that fails too, OSQP solves the problem and supplies the next set.

    Bounds and rows are handled as one list of constraints, and a `point` is x followed by the rows'
    multipliers. The KKT test looks at each constraint's value plus its multiplier: that sum lies within the
    bounds of an inactive constraint, and beyond the bound of an active one.
    """

    def __init__(self, region: Polyhedron, hessian: Sparse) -> None:
        self._region = region
        self._lower = np.concatenate([region.lower, region.row_lower])
        self._upper = np.concatenate([region.upper, region.row_upper])
        self._is_equality = self._lower == self._upper
        self._is_variable = np.arange(len(self._lower)) < region.size
        self._shift = np.where(self._is_variable, _PROXIMAL, -_PROXIMAL)
        self._point = np.zeros(len(self._lower))
        self._linear = np.zeros(len(self._lower))
        self._at_lower, self._at_upper = self._is_equality, np.zeros_like(self._is_equality)
        self._slack, self._scale = 0.0, 1.0
        self.osqp_calls = 0

        self._hessian, rows = hessian.tocoo(copy=True), region.rows.tocoo()
        diagonal, shifted = np.arange(len(self._lower)), rows.row + region.size
        self._system = SwitchedSystem(
            len(diagonal),
            np.concatenate([self._hessian.row, shifted, rows.col, diagonal]),
            np.concatenate([self._hessian.col, rows.col, shifted, diagonal]),
        )
        self._other_values = np.concatenate([rows.data, rows.data, np.zeros(len(diagonal))])
        self.set_hessian(self._hessian.data)

    def set_hessian(self, values: Vector) -> None:
        """Give H new values, in the order of its first COO form. The active set stays, as the next guess."""
        system, scale = self._system, float(values.max(initial=0.0)) or 1.0
        self._point[self._region.size :] *= self._scale / scale
        self._scale, self._hessian.data = scale, values / scale
        kkt = system.entries(np.concatenate([self._hessian.data, self._other_values]))
        shift = self._shift[system.rows]
        self._regular_kkt, self._test = kkt + shift * system.identity, system.identity - np.sign(shift) * kkt
        self._osqp: Any = None
        self._activate(self._at_lower, self._at_upper)

    @property
    def multipliers(self) -> Vector:
        """The rows' multipliers at the last solution: positive at an upper bound."""
        return self._point[self._region.size :] * self._scale

    def solve(self, linear: Vector) -> Vector:
        size = len(linear)
        np.divide(linear, self._scale, self._linear[:size])
        if not self._correct_active_set():
            self._ask_osqp()
        return self._point[:size]

    def _start_from(self, x: Vector, multipliers: Vector) -> bool:
        self._point = np.concatenate([x, multipliers[len(x) :]])
        test = np.concatenate([x, self._region.rows @ x]) + multipliers
        self._activate((test < self._lower) | self._is_equality, (test > self._upper) & ~self._is_equality)
        return self._correct_active_set()

    def _activate(self, at_lower: Mask, at_upper: Mask) -> None:
        self._at_lower, self._at_upper = at_lower, at_upper
        unknown = (at_lower | at_upper) ^ self._is_variable  # free variables, and active rows' multipliers
        self._unknowns, self._solve = self._system.factorise(self._regular_kkt, unknown)
        bounds = np.where(at_lower, self._lower, np.where(at_upper, self._upper, 0.0))
        self._known = np.where(unknown, 0.0, bounds)
        self._right_side = bounds - self._system.multiply(self._regular_kkt, self._known)
        self._floor = np.where(at_lower, -np.inf, np.where(at_upper, self._upper, self._lower)) - self._slack
        open_above = at_upper | self._is_equality
        self._ceiling = np.where(open_above, np.inf, np.where(at_lower, self._lower, self._upper)) + self._slack

    def _solution_near(self, point: Vector) -> Vector:
        right_side = self._shift * point
        right_side += self._right_side
        right_side -= self._linear
        solution = self._known.copy()
        solution[self._unknowns] = self._solve(right_side[self._unknowns])
        return solution

    def _correct_active_set(self) -> bool:
        for update in range(_UPDATES):
            point = self._solution_near(self._point)
            if update:  # after a jump, a second solve removes the pull towards the old point
                point = self._solution_near(point)
            test = self._system.multiply(self._test, point) - self._linear
            below, above = test < self._floor, test > self._ceiling
            wrong = below | above
            if not np.count_nonzero(wrong):
                self._point = point
                return True
            if not update:
                self._slack = _TOLERANCE * largest(self._point[: self._region.size]) + 1e-14 * largest(self._linear)
            inactive = ~(self._at_lower | self._at_upper)
            self._activate(self._at_lower & ~wrong | below & inactive, self._at_upper & ~wrong | above & inactive)
        return False

    def _ask_osqp(self) -> None:
        self.osqp_calls += 1
        size = self._region.size
        if self._osqp is None:
            self._set_up_osqp()
        self._osqp.update(q=self._linear[:size] / self._unit)
        for accuracy in _OSQP_ACCURACIES:
            self._osqp.update_settings(eps_abs=accuracy, eps_rel=accuracy)
            answer = self._osqp.solve(raise_error=False)
            if answer.info.status_val == osqp.SolverStatus.OSQP_SIGINT:
                raise KeyboardInterrupt
            if answer.info.status_val not in _USABLE:
                raise RunError(f"OSQP found no point within the constraints ({answer.info.status}).")
            if self._start_from(answer.x * self._unit, answer.y * self._unit):
                return

    def _set_up_osqp(self) -> None:
        # OSQP's absolute tolerances and its idea of infinity assume values near one.
        sizes = np.abs(np.concatenate([self._lower, self._upper]))
        sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
        self._unit = float(np.median(sizes)) if len(sizes) else 1.0
        size = self._region.size
        self._osqp = osqp.OSQP()
        self._osqp.setup(
            sparse.csc_matrix(sparse.triu(self._hessian)),
            self._linear[:size] / self._unit,
            sparse.csc_matrix(sparse.vstack([sparse.identity(size), self._region.rows])),
            self._lower / self._unit,
            self._upper / self._unit,
            verbose=False,
            max_iter=20_000,
            eps_prim_inf=1e-12,
            eps_dual_inf=1e-12,
        )
