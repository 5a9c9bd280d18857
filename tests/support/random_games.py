"""Seeded random scenarios that are feasible by construction: demand is what some allowed schedule supplies."""

from dataclasses import dataclass

import numpy as np

from tests.support import cases, oracle

TOPOLOGIES = ["random-regular", "ring", "path", "star", "complete"]


@dataclass
class Trial:
    converged: bool
    rounds: int
    error: float
    cost_error: float
    regret: float
    violation: float

    @property
    def is_right(self):
        return max(self.error, self.cost_error, self.regret, self.violation) <= 1e-5


def judge(document, result):
    """Where the equilibrium is not unique, a result is judged by what all equilibria share, its cost and regret."""
    answer, grids = oracle.Game(document).equilibrium(), result["microgrids"].values()
    cost_error = cases.cost_error(result, answer)
    if "total_import_max" in document["market"] and not document["market"]["slope"]:
        # At a fixed price, equilibria may share out the room under a limit differently. Only their total cost is one.
        costs = np.array([[grid["cost"] for grid in each["microgrids"].values()] for each in (result, answer)])
        cost_error = abs(costs[0].sum() - costs[1].sum()) / np.abs(costs[1]).sum()
    return Trial(
        result["status"] == "converged",
        result["rounds"],
        cases.error_where_unique(document, result, answer),
        cost_error,
        sum(grid["regret"] for grid in grids) / (sum(abs(grid["cost"]) for grid in grids) or 1),
        max(cases.violations(document, result)),
    )


def trial(seed, shared_limits=False, **sizes):
    document = random_game(seed, **sizes)
    document = with_shared_limits(document, seed) if shared_limits else document
    return judge(document, cases.play(document, "price-consensus"))


def with_shared_limits(document, seed):
    """Limits between the free equilibrium's total import and a steep market's, so that they bind and can be met."""

    def total_import(**market):
        grids = oracle.Game({**document, "market": document["market"] | market}).equilibrium()["microgrids"]
        return sum(grid["import"] for grid in grids.values())

    peak = sum(np.abs(grid["demand"]).max() for grid in document["microgrid"])
    price = max(abs(device.get("b", 0)) for grid in document["microgrid"] for _, device in cases.devices(grid)) or 1
    share = np.random.default_rng(seed).uniform(0.1, 0.9)
    between = share * total_import() + (1 - share) * total_import(slope=30 * price / peak, base_price=0)
    limits = {"total_import_max": np.maximum(between, 0), "total_export_max": np.maximum(-between, 0)}
    return {**document, "market": document["market"] | {key: (v + 0.01 * peak).tolist() for key, v in limits.items()}}


def random_game(seed, most_microgrids=8, most_devices=20):
    """Linear costs, islands, slope 0, negative prices and uneven microgrids all occur, in units from 1e-3 to 1e3."""
    rng = np.random.default_rng(seed)
    power, money = 10 ** rng.uniform(-3, 3, 2)
    draw = _Draw(rng, int(rng.choice([1, 4, 12, 24])), float(rng.choice([15, 30, 60, 60])), money / power)
    sizes = power * 10 ** rng.uniform(0, rng.choice([0.3, 2]), rng.integers(1, most_microgrids + 1))
    grids = [draw.microgrid(f"m{n}", size, rng.integers(1, most_devices + 1)) for n, size in enumerate(sizes)]
    peak = sum(np.abs(grid["demand"]).max() for grid in grids)
    slope = 0.0 if draw.chance(0.2) else draw.price * 10 ** rng.uniform(-2, 0.7) / peak
    base = draw.price * (rng.uniform(0.3, 1.2) * draw.profile() - (0.5 if draw.chance(0.2) else 0))
    return {
        "horizon": {"slots": draw.slots, "slot_minutes": 60 * draw.hours},
        "market": {"slope": float(slope), "base_price": 0.0 if slope and draw.chance(0.2) else base.tolist()},
        "network": {"topology": str(rng.choice([*TOPOLOGIES, "gateway"]))},
        "microgrid": grids,
    }


class _Draw:
    def __init__(self, rng, slots, minutes, price):
        self.rng, self.slots, self.hours, self.price = rng, slots, minutes / 60, float(30 * price)
        self.linear_share = rng.choice([0, 0.3, 0.3, 1])

    def chance(self, probability):
        return self.rng.random() < probability

    def profile(self):
        wave = np.sin(np.linspace(0, 2 * np.pi, self.slots, endpoint=False) + self.rng.uniform(0, 2 * np.pi))
        return 0.6 + 0.3 * wave + self.rng.uniform(-0.1, 0.1, self.slots)

    def curvature(self, rating):
        return 0.0 if self.chance(self.linear_share) else self.price / rating * 10 ** self.rng.uniform(-2, 0)

    def microgrid(self, name, size, devices):
        grid, supply = {"name": name, "topology": str(self.rng.choice(TOPOLOGIES))}, np.zeros(self.slots)
        for number in range(devices):
            kind = str(self.rng.choice(["generator", "battery", "renewable"], p=[0.55, 0.25, 0.2]))
            device, power = getattr(self, kind)(float(size) * 10 ** self.rng.uniform(-0.5, 0.5))
            grid.setdefault(kind, []).append({"name": f"d{number}", **device})
            supply += power
        bought = 0.3 * size * devices * self.profile()
        if self.chance(0.2) and "generator" in grid:
            grid |= {"import_max": 0.0, "export_max": 0.0}
            bought = 0
        elif self.chance(0.4):
            grid["import_max"] = float(bought.max() * self.rng.uniform(1, 1.3))
            grid["export_max"] = float(bought.max() * self.rng.choice([0, 0.5]))
        return {**grid, "demand": (supply + bought).tolist()}

    def generator(self, rating):
        uniform = self.rng.uniform
        least = rating * uniform(0, 0.3) if self.chance(0.5) else 0.0
        power = least + (rating - least) * uniform(0.3, 0.95) * self.profile()
        spec = {"a": self.curvature(rating), "b": self.price * uniform(0.3, 1.5), "min": least, "max": rating}
        if self.chance(0.3):
            needed = float(np.abs(np.diff(power)).max(initial=0.01 * rating)) / self.hours
            spec |= {"ramp_up": needed * uniform(1, 2), "ramp_down": needed * uniform(1, 2)}
        return {**spec, "c": 0.1 * self.price * rating}, power

    def battery(self, rating):
        uniform = self.rng.uniform
        capacity, retention = rating * uniform(1, 6), float(self.rng.choice([1, 0.999, 0.99]))
        charging, discharging = (uniform(0.85, 1), uniform(0.85, 1)) if self.chance(0.6) else (1.0, 1.0)
        initial = capacity * uniform(0.2, 0.8)
        spec = {"a": 0.3 * self.curvature(rating), "b": self.price * uniform(0.002, 0.05)}
        spec |= {"charge_max": rating, "discharge_max": rating * uniform(0.7, 1.3), "retention": retention}
        spec |= {"capacity": capacity, "initial_energy": initial, "min_energy": capacity * uniform(0, 0.15)}
        spec |= {"charge_efficiency": charging, "discharge_efficiency": discharging}
        spec["final_tolerance"] = 0.01 * capacity if self.chance(0.5) else 0.0
        return spec, -initial * (1 - retention**self.hours) / (self.hours * charging)

    def renewable(self, rating):
        available = rating * np.maximum(0, 2 * self.profile() - 0.9)
        cost = self.price * self.rng.uniform(0, 0.2) if self.chance(0.5) else 0.0
        return {"available": available.tolist(), "curtailment_cost": cost}, available * self.rng.uniform(0.3, 1)


def degenerate_game(seed):
    """Round figures, so that ties are everywhere: equal costs, free batteries, limits of zero and limits just met."""
    rng = np.random.default_rng(seed)
    slots, grids = int(rng.choice([1, 3, 8, 24])), []

    def pick(*values):
        return values[rng.integers(len(values))]

    for number in range(rng.integers(1, 4)):
        grid, supply = {"name": f"m{number}"}, np.zeros(slots)
        for name in map(str, range(rng.integers(1, 6))):
            if (kind := pick("generator", "generator", "battery", "renewable")) == "generator":
                least, ramp = pick(0, 0, 10), pick(None, None, 0, 10)
                spec = {"a": pick(0, 0, 0.1), "b": pick(0, 10, 10, 20), "min": least, "max": least + pick(0, 20, 40)}
                spec |= {} if ramp is None else {"ramp_up": ramp, "ramp_down": ramp}
                moves = 10 * rng.integers(-1, 2, slots) * (ramp != 0)
                supply += np.clip(pick(least, spec["max"]) + np.cumsum(moves), least, spec["max"])
            elif kind == "battery":
                capacity, efficiency = pick(0, 20, 40), pick(1, 1, 0.8)
                spec = {"a": pick(0, 0, 0.01), "b": pick(0, 0, 1), "charge_max": pick(0, 10, 20), "discharge_max": 10}
                spec |= {"capacity": capacity, "initial_energy": capacity * pick(0, 0.5, 1)}
                spec |= {"charge_efficiency": efficiency, "final_tolerance": pick(0, 0, 100)}
            else:
                spec = {"available": (10 * rng.integers(0, 3, slots)).tolist(), "curtailment_cost": pick(0, 5)}
                supply += np.multiply(spec["available"], pick(0, 1))
            grid.setdefault(kind, []).append({"name": name, **spec})
        bought = pick(0, 10, 30)
        limits = pick({}, {"import_max": bought}, {"import_max": bought, "export_max": 0})
        grids.append({**grid, **limits, "demand": (supply + bought).tolist()})
    market = {
        "slope": pick(0, 0.1),
        "base_price": (10 * rng.integers(pick(-1, 0, 1), 3, slots) * pick(0, 1, 1)).tolist(),
    }
    return {"horizon": {"slots": slots}, "market": market, "microgrid": grids}
