"""Seeded scenarios of the kinds on which solvers go wrong: ties, near ties, and figures far apart.

Each is feasible by construction: it can be run with its batteries only making up their leaks, and its sun unused.
"""

import numpy as np

from tests.support.drawing import Draw, rounded

KINDS = ("zero-wear", "tariff-ties", "lost-load", "slight-leak", "sizes-apart", "near-ties", "mixture")


def kind_of(seed):
    return KINDS[seed % len(KINDS)]


def hard_game(seed):
    return _HardDraw(seed).game()


class _HardDraw(Draw):
    def __init__(self, seed):
        super().__init__(seed, [2, 3, 4, 6, 8, 12, 18, 24] * 3 + [48])
        self.traits = {kind_of(seed)}
        if "mixture" in self.traits:
            self.traits = set(self.rng.choice(KINDS[:-1], self.pick(2, 3, 4), replace=False).tolist())
        self.merit = self.pick(0.12, 0.18, 0.25, 0.32)
        self.gap = self.pick(1e-3, 1e-4, 1e-5, 1e-6, 1e-7)

    def game(self):
        size = self.pick(2, 4, 30, 500)
        sizes = [size * self.pick(1, 1, 2, 3) for _ in range(self.pick(1, 2, 2, 3))]
        if "sizes-apart" in self.traits:
            home = self.pick(2, 3, 5)
            sizes = [1e5 * home, home, self.pick(2, 4, 300)][: self.pick(2, 2, 3)]
        grids, needs = zip(*(self.microgrid(number, size) for number, size in enumerate(sizes)), strict=True)
        return {"horizon": self.horizon(), "market": self.market(grids, sum(needs)), "microgrid": list(grids)}

    def market(self, grids, need):
        peak = sum(max(grid["demand"]) for grid in grids if grid.get("import_max") != 0)
        if not peak:
            return {}
        market = {"slope": rounded(self.pick(0, 0, 1e-6, 1e-4, 0.01, 0.1) / peak, 1)}
        if "sizes-apart" in self.traits:
            market["slope"] = rounded(self.pick(0, 0.001, 0.01, 0.1) / peak, 1)
        stepped = "tariff-ties" in self.traits or self.chance(0.5)
        market["base_price"] = self.stepped_price() if stepped else self.spot_price()
        if "near-ties" in self.traits and self.chance(0.4):
            market["base_price"] = [self.near_merit(self.pick(-2, -1, 1, 3)) for _ in range(self.slots)]
        if self.chance(0.3):
            market["total_import_max"] = rounded(max(1.02 * need.max(), self.about(0.2, 0.6) * peak))
            market["total_export_max"] = rounded(self.pick(0, 0.1, 0.3) * peak, 2)
        return market

    def microgrid(self, number, size):
        """With the import that is sure to be enough."""
        traits, demand = self.traits, self.demand(size)
        if "sizes-apart" in traits:
            island = number == 2 and "lost-load" in traits
        else:
            island = self.chance((1 if number == 0 else 0.5) if "lost-load" in traits else 0.15)
            island &= "tariff-ties" not in traits or number > 0 or "lost-load" in traits
        kinds = ["generator"] * 2 * ("near-ties" in traits)
        if size >= 1e5:
            kinds = kinds or ["generator"]
        elif traits != {"near-ties"}:
            kinds += ["battery", "renewable"][: 2 if "zero-wear" in traits or self.chance(0.7) else 1]
        kinds += [self.pick("generator", "generator", "battery", "renewable") for _ in range(self.pick(0, 0, 1, 2))]
        grid = {"name": f"m{number}", "demand": demand}
        for place, kind in enumerate(kinds[: 4 - island]):
            grid.setdefault(kind, []).append({"name": f"{kind}{place}", **getattr(self, kind)(size, demand, place)})
        leaks = sum(1.5 * (1 - b["retention"]) * b["initial_energy"] for b in grid.get("battery", []))
        need = np.add(demand, leaks)
        if island:
            price = self.pick(100.0, 300.0, 1000 * self.merit) if "lost-load" in traits else 0.45
            backup = {"name": "lost-load" if "lost-load" in traits else "diesel", "a": 0.0, "b": price}
            grid.setdefault("generator", []).append(backup | {"max": rounded(self.pick(1.1, 4) * need.max(), 2)})
            return grid | {"import_max": 0.0, "export_max": 0.0}, 0 * need
        firm = sum(min(g["max"], min(demand)) if "ramp_up" in g else g["max"] for g in grid.get("generator", []))
        need = np.maximum(need - firm, 0)
        if self.chance(0.3):
            grid["import_max"] = rounded(max(1.1 * need.max(), 0.5 * size), 2)
            grid["export_max"] = rounded(self.pick(0, 0.5) * size, 2)
        return grid, need

    def near_merit(self, steps):
        return rounded(self.merit * (1 + steps * self.gap), 12)

    def generator(self, size, demand, place):
        most = rounded(size * self.about(0.3, 1.2) * (0.3 if "lost-load" in self.traits else 1), 2)
        spec = {"a": rounded(self.pick(0, 0, 0.005, 0.05) / most, 1), "b": self.about(0.06, 0.35), "max": most}
        if "near-ties" in self.traits:
            spec |= {"a": rounded(self.pick(0, 0, 0, 0.1 * self.gap) / most, 1), "b": self.near_merit(place)}
        elif "tariff-ties" in self.traits:
            spec |= {"a": 0.0, "b": self.pick(0.18, 0.25, 0.32)}
        if self.chance(0.2):
            spec["min"] = rounded(0.2 * min(most, *demand), 2)
        if self.chance(0.25):
            spec["ramp_up"] = spec["ramp_down"] = rounded(most * self.pick(0.1, 0.25, 0.5), 2)
        return spec

    def battery(self, size, demand, place):
        power = rounded(size * self.pick(0.5, 1, 1.25), 2)
        capacity, efficiency = rounded(power * self.pick(1, 2, 2.7, 4)), self.pick(1.0, 0.95, 0.95, 0.9)
        spec = {"a": rounded(self.pick(0, 0, 0, 0.005) / power, 1), "b": self.pick(0.0, 0.005, 0.02, 0.02)}
        if "zero-wear" in self.traits:
            spec = {"a": 0.0, "b": 0.0}
        leaky = "slight-leak" in self.traits or ("lost-load" in self.traits and self.chance(0.5))
        spec["retention"] = (
            self.pick(0.9999, 0.9999, 0.99996, 0.99999, 0.999999) if leaky else self.pick(1.0, 1.0, 0.999)
        )
        spec |= {"charge_max": power, "discharge_max": power, "capacity": capacity}
        spec["initial_energy"] = rounded(capacity * self.pick(0.2, 0.5, 0.5, 0.8))
        spec["min_energy"] = rounded(capacity * self.pick(0, 0.1, 0.2))
        if self.chance(0.2):
            spec["final_tolerance"] = rounded(0.05 * capacity, 2)
        return spec | {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}

    def renewable(self, size, demand, place):
        cost = 0.0 if "zero-wear" in self.traits else self.pick(0.0, 0.0, 0.0, 0.01)
        return {"available": self.sun(size * self.about(0.5, 2.5)), "curtailment_cost": cost}
