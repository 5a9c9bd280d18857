"""The game written out again from its TOML: answers that the product's code did not make.

Each answer is verified against the KKT conditions, or exact_qp.UnverifiedError is raised.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from tests.support import exact_qp, rules
from tests.support.oracle_grid import Grid

# The potential's curvature in each import and in their total, in slopes.
CURVATURES = {"nash": (1, 1), "price-taking": (0, 1), "cooperative": (0, 2)}


def minimise(hessian, linear, rows, row_lower, row_upper, lower, upper):
    count, bounds = len(row_lower), np.abs(np.concatenate([lower, upper]))
    bounds = bounds[np.isfinite(bounds) & (bounds != 0)]
    unit = np.median(bounds) if len(bounds) else 1.0
    program = exact_qp.Program(
        sparse.block_diag([hessian, sparse.csr_matrix((count, count))], format="csr"),
        np.concatenate([linear, np.zeros(count)]),
        sparse.hstack([sparse.csr_matrix(rows), -sparse.eye(count)], format="csr"),
        np.zeros(count),
        np.concatenate([lower, row_lower]),
        np.concatenate([upper, row_upper]),
        np.full(len(linear) + count, unit),
        np.full(count, unit),
    )
    return exact_qp.solve(program).x[: len(linear)].astype(float)


class Game:
    """Its program has each microgrid's columns in turn, and then the total import."""

    def __init__(self, document):
        self.slots, self.hours = document["horizon"]["slots"], rules.slot_hours(document)
        self.market = document.get("market", {})
        self.behaviour = self.market.get("behaviour", "nash")
        self.slope, self.base = self.market.get("slope", 0), rules.series(self.market, "base_price", self.slots)
        self.least = -rules.series(self.market, "total_export_max", self.slots, np.inf)
        self.most = rules.series(self.market, "total_import_max", self.slots, np.inf)
        self.grids = [Grid(spec, self.slots, self.hours) for spec in document["microgrid"]]
        self.starts = np.cumsum([0, *(len(grid.program.linear) for grid in self.grids)])
        self.placed = list(zip(self.grids, self.starts[:-1], strict=True))
        self.batteries = [
            (grid, spec, *(start + columns for _, columns in grid.terms[spec["name"]]))
            for grid, start in self.placed
            for spec in grid.spec.get("battery", [])
        ]

    def program(self):
        def joined(field, last):
            return np.concatenate([*(getattr(grid.program, field) for grid in self.grids), np.full(self.slots, last)])

        each, together = CURVATURES[self.behaviour]
        curvature = [grid.program.hessian.diagonal() for grid in self.grids]
        curvature = np.concatenate([*curvature, np.full(self.slots, together * self.slope)])
        for grid, start in self.placed:
            curvature[start + grid.imports] += each * self.slope
        own = sparse.block_diag([grid.program.rows for grid in self.grids])
        total = sparse.hstack([sparse.eye(self.slots, count) for count in np.diff(self.starts)])
        peaks = [rules.peak_demand(grid.spec) for grid in self.grids]
        return exact_qp.Program(
            sparse.diags(curvature, format="csr"),
            joined("linear", self.base),
            sparse.bmat([[own, None], [total, -sparse.eye(self.slots)]], format="csr"),
            joined("target", 0),
            joined("lower", self.least),
            joined("upper", self.most),
            joined("sizes", max(peaks)),
            joined("row_sizes", max(peaks)),
        )

    def equilibrium(self):
        """In the layout of result.json, with no battery charging and discharging at once where that can be had."""
        program = self.program()
        while True:
            x, upper = self.calmest(exact_qp.solve(program)), program.upper.copy()
            for grid, spec, out, into in self.batteries:
                if spec.get("one_way"):
                    upper[np.where(x[out] < x[into], out, into)[self._both(grid, x[out], x[into])]] = 0
            if (upper == program.upper).all():
                return self.layout(x)
            program = replace(program, upper=upper)

    def layout(self, x):
        x = x.astype(float)
        price = self.base + self.slope * x[-self.slots :]
        return {"price": price, "microgrids": {g.name: g.schedule(x[start:], price) for g, start in self.placed}}

    def burning(self, x):
        """The microgrid's and the battery's name, for each battery that charges and discharges at once."""
        return {(g.name, spec["name"]) for g, spec, out, into in self.batteries if self._both(g, x[out], x[into]).any()}

    @staticmethod
    def _both(grid, discharge, charge):
        return np.minimum(discharge, charge) > 1e-9 * rules.peak_demand(grid.spec)

    def calmest(self, solution):
        """An equilibrium with little charging and discharging at once. Having none is not convex, so it is a search."""
        x, face = solution.x, solution.face()
        for attempt in range(3):
            if not self.burning(x):
                break
            linear = np.zeros(len(x))
            for _, _, out, into in self.batteries:
                linear[np.where(x[out] < x[into], out, into) if attempt else [out, into]] = 1
            x = exact_qp.solve(replace(face, hessian=0 * face.hessian, linear=linear), feasible=x).x
        return x

    def best_cost(self, grid, result):
        """The least that one microgrid could pay, with the others' imports as in `result`.

        A price taker pays the result's price whatever it does. One that cooperates also bears what its move adds to
        the others' bills. So its cost less this is always its regret. `one_way` is left out, which only lowers it.
        """
        own = np.array(result["microgrids"][grid.name]["import"])
        others = sum((np.array(g["import"]) for name, g in result["microgrids"].items() if name != grid.name), 0 * own)
        fixed, slope = self.base + self.slope * others, self.slope
        if self.behaviour == "price-taking":
            fixed, slope = fixed + slope * own, 0
        borne = self.slope * others * (self.behaviour == "cooperative")
        program, at = grid.program, grid.imports
        curvature, linear = program.hessian.diagonal(), program.linear.copy()
        curvature[at], linear[at] = 2 * slope, fixed + borne
        program = replace(program, hessian=sparse.diags(curvature, format="csr"), linear=linear)

        def best_within(spare):
            lower, upper = program.lower.copy(), program.upper.copy()
            lower[at] = np.maximum(lower[at], self.least - others - spare)
            upper[at] = np.minimum(upper[at], self.most - others + spare)
            return exact_qp.solve(replace(program, lower=lower, upper=upper)).x.astype(float)

        for rounding in (0, 1e-15, 1e-13, 1e-10):  # the others' rounding can leave a hair less room than it needs
            with suppress(exact_qp.UnverifiedError):
                best = best_within(rounding * (np.abs(others) + rules.peak_demand(grid.spec)))
                break
        else:
            raise exact_qp.UnverifiedError(f"{grid.name} has no best response within the room that is left")
        return grid.schedule(best, fixed + slope * best[at])["cost"] + self.hours * borne @ (best[at] - own)
