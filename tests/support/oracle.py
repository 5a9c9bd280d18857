"""The game written out again from its TOML, and solved by PIQP: answers that the product's code did not make.

Unlike the product, it has no variable for stored energy or for the total import.
"""

import copy

import numpy as np
import piqp
from scipy import sparse

from tests.support.cases import devices


def minimise(hessian, linear, rows, row_lower, row_upper, lower, upper):
    unit = np.median(np.abs(upper[np.isfinite(upper) & (upper != 0)]))
    money = max(np.abs(linear).max() * unit, hessian.diagonal().max() * unit**2) or 1
    rows, equal = sparse.csr_matrix(rows), row_lower == row_upper
    solver = piqp.SparseSolver()
    solver.setup(
        sparse.csc_matrix(hessian) * unit**2 / money,
        linear * unit / money,
        rows[equal].tocsc(),
        row_lower[equal] / unit,
        rows[~equal].tocsc(),
        row_lower[~equal] / unit,
        row_upper[~equal] / unit,
        lower / unit,
        upper / unit,
    )
    for accuracy in (1e-13, 1e-12, 1e-11, 1e-10, 1e-9):  # past what rounding allows, it wanders off
        solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = accuracy
        solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = accuracy / 100
        if solver.solve() == piqp.PIQP_SOLVED:
            return np.array(solver.result.x) * unit
    raise AssertionError(f"the oracle failed: {solver.result.info.status}")


class Grid:
    """One microgrid. Its variables are the import, then each device's power, or discharge and charge."""

    def __init__(self, spec, slots, hours):
        self.name, self.slots, self.hours = spec["name"], slots, hours
        self.blocks, self.powers, self.constant = {}, {}, 0.0
        self._columns = [(0, 0, -np.asarray(spec.get("export_max", np.inf)), spec.get("import_max", np.inf))]
        own_rows = [(kind, device, self._add(kind, device)) for kind, device in devices(spec)]
        self.a, self.b, self.lower, self.upper = (self._spread(column) for column in zip(*self._columns, strict=True))
        self.size = len(self.a)
        rows = [(np.eye(slots, self.size), spec["demand"], spec["demand"])]
        for kind, device, limits in own_rows:
            block, power = self.blocks[device["name"]], np.zeros((slots, self.size))
            power[:, block] = np.hstack([np.eye(slots), -np.eye(slots)]) if kind == "battery" else np.eye(slots)
            self.powers[device["name"]] = power
            rows[0][0][:] += power
            for matrix, low, high in limits:
                rows.append((np.zeros((len(matrix), self.size)), low, high))
                rows[-1][0][:, block] = matrix
        self.rows = sparse.csr_matrix(np.vstack([matrix for matrix, _, _ in rows]))
        self.row_lower, self.row_upper = (
            np.concatenate([np.full(len(row[0]), row[side], float) for row in rows]) for side in (1, 2)
        )

    def _spread(self, values):
        return np.concatenate([np.full(self.slots, value, float) for value in values])

    def _add(self, kind, spec):
        start, slots, hours, limits = len(self._columns) * self.slots, self.slots, self.hours, []
        self.constant += spec.get("c", 0) * slots
        if kind == "renewable":
            self._columns.append((0, -spec.get("curtailment_cost", 0), 0, spec["available"]))
            self.constant += spec.get("curtailment_cost", 0) * np.full(slots, spec["available"]).sum()
        elif kind == "generator":
            self._columns.append((spec["a"], spec["b"], spec.get("min", 0), spec["max"]))
            if "ramp_up" in spec or "ramp_down" in spec:
                rate = np.diff(np.eye(slots), axis=0) / hours
                limits.append((rate, -spec.get("ramp_down", np.inf), spec.get("ramp_up", np.inf)))
        else:
            self._columns += [(spec["a"], spec["b"], 0, spec[key]) for key in ("discharge_max", "charge_max")]
            kept, t, first = spec.get("retention", 1) ** hours, np.arange(slots), spec["initial_energy"]
            decay = hours * np.tril(kept ** np.abs(t[:, None] - t).astype(float))
            gain = np.hstack([-decay / spec.get("discharge_efficiency", 1), decay * spec.get("charge_efficiency", 1)])
            low, high = np.full(slots, spec.get("min_energy", 0), float), np.full(slots, spec["capacity"], float)
            low[-1] = max(low[-1], first - spec.get("final_tolerance", 0))
            high[-1] = min(high[-1], first + spec.get("final_tolerance", 0))
            limits.append((gain, low - first * kept ** (t + 1), high - first * kept ** (t + 1)))
        self.blocks[spec["name"]] = slice(start, len(self._columns) * slots)
        return limits

    def minimise(self, curvature, linear):
        return minimise(
            sparse.diags(curvature), linear, self.rows, self.row_lower, self.row_upper, self.lower, self.upper
        )

    def project(self, point):
        return self.minimise(np.ones(self.size), -point)

    def cost(self, x, price):
        return self.hours * (self.a @ x**2 + self.b @ x + self.constant + price @ x[: self.slots])


class Game:
    def __init__(self, document):
        self.slots, self.hours = document["horizon"]["slots"], document["horizon"].get("slot_minutes", 60) / 60
        self.market = document.get("market", {})
        self.slope, self.base = (
            self.market.get("slope", 0),
            np.full(self.slots, self.market.get("base_price", 0), float),
        )
        self.grids = [Grid(spec, self.slots, self.hours) for spec in document["microgrid"]]

    def _joined(self, field):
        return np.concatenate([getattr(grid, field) for grid in self.grids])

    def equilibrium(self):
        """In the layout of result.json."""
        imports = [sparse.eye(self.slots, grid.size) for grid in self.grids]
        total, each = sparse.hstack(imports), sparse.block_diag(imports)
        shared = {
            side: np.full(self.slots, sign * np.asarray(self.market.get(f"total_{word}_max", np.inf)))
            for side, sign, word in (("lower", -1, "export"), ("upper", 1, "import"))
        }
        limited = np.isfinite(shared["lower"]) | np.isfinite(shared["upper"])
        x = minimise(
            sparse.diags(2 * self._joined("a")) + self.slope * (total.T @ total + each.T @ each),
            self._joined("b") + total.T @ self.base,
            sparse.vstack([sparse.block_diag([grid.rows for grid in self.grids]), total.tocsr()[limited]]),
            *(np.concatenate([self._joined(f"row_{side}"), shared[side][limited]]) for side in shared),
            *(self._joined(side) for side in shared),
        )
        price = self.base + self.slope * (total @ x)
        owns = np.split(x, np.cumsum([grid.size for grid in self.grids])[:-1])
        microgrids = {
            grid.name: {
                "import": own[: self.slots],
                "cost": grid.cost(own, price),
                "devices": {name: {"power": power @ own} for name, power in grid.powers.items()},
            }
            for grid, own in zip(self.grids, owns, strict=True)
        }
        return {"price": price, "microgrids": microgrids}

    def best_cost(self, grid, result):
        """The least that one microgrid could pay, with the others' imports as in `result`."""
        others = sum(np.array(g["import"]) for name, g in result["microgrids"].items() if name != grid.name)
        curvature, linear, price = 2 * grid.a, grid.b.copy(), self.base + self.slope * others
        curvature[: self.slots], linear[: self.slots] = 2 * self.slope, price
        grid = copy.deepcopy(grid)
        grid.upper[: self.slots] = np.minimum(
            grid.upper[: self.slots], self.market.get("total_import_max", np.inf) - others
        )
        grid.lower[: self.slots] = np.maximum(
            grid.lower[: self.slots], -np.asarray(self.market.get("total_export_max", np.inf)) - others
        )
        best = grid.minimise(curvature, linear)
        return grid.cost(best, price + self.slope * best[: self.slots])
