"""One-off convex programmes, for the checks and the central solve. No round needs this."""

from itertools import product

import clarabel
import numpy as np
from scipy import sparse

from agentnet.errors import RunError
from agentnet.methods.numerics.qp import RepeatedQp
from agentnet.model.arrays import Sparse, Vector, largest
from agentnet.model.polyhedron import Polyhedron

_ACCURACIES = (1e-12, 1e-8)  # on a degenerate problem, it can lose its way in reaching for the first
_FAR = 1e5  # a bound this many times the unit is usually someone's way to write "no limit"


def minimise(region: Polyhedron, hessian: Sparse, linear: Vector, units: Vector) -> tuple[Vector, Vector]:
    """The minimiser of ½ x·Hx + linear·x and the rows' multipliers. `units` gives each variable's typical size."""
    x, multipliers = _minimise_in(region, hessian, linear, units)
    if 1e-12 < (shrink := largest(x / units)) < 1e-3:  # the sizes were guessed from limits that are far too wide
        return _minimise_in(region, hessian, linear, shrink * units)
    return x, multipliers


def _minimise_in(region: Polyhedron, hessian: Sparse, linear: Vector, units: Vector) -> tuple[Vector, Vector]:
    stretch = sparse.diags(units)
    constraints = sparse.vstack([sparse.identity(region.size), region.rows], format="csr") @ stretch
    row_units = abs(constraints).max(axis=1).toarray().ravel()
    row_units[row_units == 0] = 1.0
    constraints = sparse.diags(1 / row_units) @ constraints
    lower = np.concatenate([region.lower, region.row_lower]) / row_units
    upper = np.concatenate([region.upper, region.row_upper]) / row_units
    hessian, linear = stretch @ hessian @ stretch, linear * units
    money = max(largest(linear), largest(hessian.diagonal())) or 1.0
    hessian, linear, size = hessian / money, linear / money, region.size

    # Far bounds ruin an interior-point method's accuracy, so they are left out unless they matter.
    for accuracy, far in product(_ACCURACIES, (_FAR, np.inf)):
        x, multipliers, status = _clarabel(constraints, lower, upper, far, hessian, linear, accuracy)
        values, room = constraints @ x, 1e-6 * (1 + largest(x))
        if status.endswith("Solved") and (values >= lower - room).all() and (values <= upper + room).all():
            # Where costs are nearly flat, it stops well short of the constraints that are only just active.
            scaled = Polyhedron(
                lower[:size], upper[:size], constraints[size:], lower[size:], upper[size:], region.strategy
            )
            qp, row_multipliers = RepeatedQp(scaled, hessian), multipliers[size:]
            if (exact := qp.polish(linear, x, multipliers)) is not None:
                x, row_multipliers = exact, qp.multipliers
            return x * units, money * row_multipliers / row_units[size:]
    raise RunError(f"The central solver stopped with the status {status}. Check the scenario for extreme values.")


def _clarabel(
    constraints: Sparse, lower: Vector, upper: Vector, far: float, hessian: Sparse, linear: Vector, accuracy: float
) -> tuple[Vector, Vector, str]:
    equal = np.flatnonzero(lower == upper)
    above, below = np.flatnonzero((lower != upper) & (upper < far)), np.flatnonzero((lower != upper) & (lower > -far))
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = accuracy
    settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = settings.reduced_tol_feas = 1e-7
    solution = clarabel.DefaultSolver(
        sparse.csc_matrix(sparse.triu(hessian)),
        linear,
        sparse.csc_matrix(sparse.vstack([constraints[equal], constraints[above], -constraints[below]])),
        np.concatenate([upper[equal], upper[above], -lower[below]]),
        [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(above) + len(below))],
        settings,
    ).solve()
    signs = np.repeat([1.0, -1.0], [len(equal) + len(above), len(below)])
    multipliers = np.bincount(np.concatenate([equal, above, below]), signs * solution.z, minlength=len(lower))
    return np.array(solution.x), multipliers.astype(np.float64), str(solution.status)
