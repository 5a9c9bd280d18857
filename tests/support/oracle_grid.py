"""One microgrid of the oracle, as the columns and rows of a quadratic program in money an hour."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from tests.support import exact_qp, rules


class Grid:
    """Its strategy is the import, then each device's power, or discharge and charge.

    `size`, `a`, `b`, `blocks` and `project` are about the strategy. `program` has further columns, such as energies.
    """

    def __init__(self, spec, slots, hours):
        self.spec, self.name, self.slots, self.hours = spec, spec["name"], slots, hours
        self._columns, self._entries, self._targets = [], [], []
        self.imports = self._new(-self._series(spec, "export_max", np.inf), spec.get("import_max", np.inf))
        self.terms, self.blocks, strategy = {}, {}, list(self.imports)  # a device's power is Σ sign · columns
        for kind, device in rules.devices(spec):
            self.terms[device["name"]] = terms = getattr(self, f"_{kind}")(device)
            self.blocks[device["name"]] = slice(len(strategy), len(strategy) + slots * len(terms))
            strategy += [column for _, columns in terms for column in columns]
        most = np.maximum(spec["demand"], 0) * ("lost_load_price" in spec)
        self.unserved = self._new(0, most, spec.get("lost_load_price", 0))
        supply = [term for terms in self.terms.values() for term in terms]
        self._equal([(1, self.imports), (1, self.unserved), *supply], spec["demand"])
        self._connection(spec)
        self.program, self.strategy, self.size = self._program(), np.array(strategy), len(strategy)
        self.a, self.b = self.program.hessian.diagonal()[strategy] / 2, self.program.linear[strategy]

    def project(self, point):
        curvature, linear = np.zeros((2, len(self.program.linear)))
        curvature[self.strategy], linear[self.strategy] = 1, -point
        nearest = exact_qp.solve(replace(self.program, hessian=sparse.diags(curvature, format="csr"), linear=linear))
        return nearest.x[self.strategy].astype(float)

    def schedule(self, x, price):
        """The program's columns, in the layout of result.json."""
        grid = {"import": x[self.imports], "unserved": x[self.unserved], "devices": {}}
        for kind, spec in rules.devices(self.spec):
            terms = self.terms[spec["name"]]
            own = grid["devices"][spec["name"]] = {"power": sum(sign * x[columns] for sign, columns in terms)}
            if kind == "battery":
                own["discharge"], own["charge"] = (x[columns] for _, columns in terms)
            if kind in ("battery", "heat_pump"):
                own["energy"] = rules.energy(kind, spec, own, self.hours)
            own["cost"] = rules.device_cost(kind, spec, own, self.hours)
        return grid | {"cost": rules.cost(self.spec, grid, price, self.hours)}

    def _series(self, spec, key, default=0):
        return rules.series(spec, key, self.slots, default)

    def _new(self, lower, upper, b=0, a=0, count=None):
        columns = np.empty((self.slots if count is None else count, 4))
        columns[:, 0], columns[:, 1], columns[:, 2], columns[:, 3] = lower, upper, b, a
        self._columns += columns.tolist()
        return np.arange(len(self._columns) - len(columns), len(self._columns))

    def _equal(self, terms, target):
        """Rows of Σ factor · columns = target. A term with fewer columns than the first is in the last rows only."""
        count = len(terms[0][1])
        self._targets += np.full(count, target, float).tolist()
        for factor, columns in terms:
            rows = np.arange(len(self._targets) - len(columns), len(self._targets))
            self._entries.append((np.full(len(columns), factor, float), rows, columns))

    def _between(self, terms, low, high):
        self._equal([*terms, (-1, self._new(low, high, count=len(terms[0][1])))], 0)

    def _total(self, columns, low, high):
        self._between([(self.hours, column) for column in columns[:, None]], low, high)

    def _program(self):
        lower, upper, b, a = np.array(self._columns).T
        factors, rows, columns = map(np.concatenate, zip(*self._entries, strict=True))
        matrix = sparse.csr_matrix((factors, (rows, columns)), (len(self._targets), len(a)))
        sizes = (np.full(count, rules.peak_demand(self.spec)) for count in reversed(matrix.shape))
        return exact_qp.Program(
            sparse.diags(2 * a, format="csr"), b, matrix, np.array(self._targets), lower, upper, *sizes
        )

    def _connection(self, spec):
        if "import_tariff" in spec or "export_tariff" in spec:
            buying, selling = self._series(spec, "import_tariff"), self._series(spec, "export_tariff")
            assert (selling <= buying).all(), "an export tariff above the import tariff is not convex"
            # Where the tariffs are equal, nothing else would keep both parts from growing together without end.
            sold = self._new(np.where(buying == selling, -np.inf, 0), np.inf, -selling)
            bought = self._new(0, np.where(buying == selling, 0, np.inf), buying)
            self._equal([(1, self.imports), (-1, bought), (1, sold)], 0)
        if spec.get("demand_charge"):
            rise = self._new(0, np.inf, spec["demand_charge"] / self.hours, count=1).repeat(self.slots)
            weighted = (spec.get("demand_charge_weight", 1), self.imports)
            self._between([weighted, (-1, rise)], -np.inf, spec.get("peak_so_far", 0))

    def _generator(self, spec):
        power = self._new(spec.get("min", 0), spec["max"], spec.get("b", 0), spec.get("a", 0))
        if "ramp_up" in spec or "ramp_down" in spec:
            fall, rise = (self.hours * spec.get(key, np.inf) for key in ("ramp_down", "ramp_up"))
            self._between([(1, power[1:]), (-1, power[:-1])], -fall, rise)
            if "initial_power" in spec:
                self._between([(1, power[:1])], spec["initial_power"] - fall, spec["initial_power"] + rise)
        if "energy_max" in spec:
            self._total(power, -np.inf, spec["energy_max"])
        if "cost_points" in spec:
            at, money = np.array(spec["cost_points"], float).T
            lows, highs = np.zeros(len(at) - 1), np.diff(at)
            lows[0], highs[-1] = -np.inf, np.inf  # the outer pieces go on past the points
            pieces = [self._new(*piece) for piece in zip(lows, highs, np.diff(money) / np.diff(at), strict=True)]
            self._equal([(1, power), *((-1, piece) for piece in pieces)], at[0])
        return [(1, power)]

    def _renewable(self, spec):
        return [(1, self._new(0, spec["available"], -spec.get("curtailment_cost", 0)))]

    def _battery(self, spec):
        out, into = (self._new(0, spec[k], spec.get("b", 0), spec.get("a", 0)) for k in ("discharge_max", "charge_max"))
        gains = [(-1 / spec.get("discharge_efficiency", 1), out), (spec.get("charge_efficiency", 1), into)]
        self._store(spec, gains, self._series(spec, "usage"))
        return [(1, out), (-1, into)]

    def _heat_pump(self, spec):
        drawn = self._new(0, spec["max"])
        self._store(spec, [(spec["cop"], drawn)], self._series(spec, "heat_demand"))
        return [(-1, drawn)]

    def _flexible_load(self, spec):
        a = spec.get("a", 0)
        drawn = self._new(spec.get("min", 0), spec["max"], -2 * a * self._series(spec, "preferred"), a)
        self._total(drawn, spec["energy"], spec["energy"])
        return [(-1, drawn)]

    def _store(self, spec, gains, losses):
        """Energy is counted in slots' worth of power, so that its reduced costs are prices like the others."""
        kept, worth = spec.get("retention", 1) ** self.hours, np.zeros(self.slots)
        worth[-1] = spec.get("final_value", 0)
        level = self._new(*np.divide(rules.energy_band(spec, self.slots), self.hours), -worth)
        losses[0] -= kept * spec["initial_energy"] / self.hours
        self._equal([(-1, level), (kept, level[:-1]), *gains], losses)
