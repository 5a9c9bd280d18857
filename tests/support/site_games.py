"""Seeded sites with tariffs, demand charges, cars, heat and flexible loads.

Each device is drawn together with one schedule that it can keep, and the connection is given room for their sum.
"""

import numpy as np

from tests.support.drawing import Draw, rounded


def site_game(seed):
    return _SiteDraw(seed, [2, 4, 6, 8, 12, 24]).game()


class _SiteDraw(Draw):
    def game(self):
        sizes = [self.pick(3, 5, 40, 300) for _ in range(self.pick(1, 2, 2, 3))]
        grids, needs = zip(*(self.microgrid(f"m{n}", size) for n, size in enumerate(sizes)), strict=True)
        market = {"slope": rounded(self.pick(0, 0.001, 0.02, 0.1) / sum(sizes), 1)}
        market |= self.maybe(0.8, base_price=self.pick(self.spot_price, self.stepped_price)())
        # Prices well below zero make burning pay, so that `one_way` matters.
        market |= self.maybe(0.15, base_price=rounded(np.subtract(self.spot_price(), 0.25), 4))
        market |= self.maybe(0.6, behaviour=self.pick("nash", "price-taking", "cooperative"))
        most = rounded(max(1.05 * sum(needs).max(), 0.3 * sum(sizes)))
        market |= self.maybe(0.25, total_import_max=most, total_export_max=rounded(0.2 * sum(sizes)))
        return {"horizon": self.horizon(), "market": market, "microgrid": list(grids)}

    def maybe(self, probability, **keys):
        return keys if self.chance(probability) else {}

    def one_or_series(self, low, high):
        return rounded(self.rng.uniform(low, high, self.slots)) if self.chance(0.5) else self.about(low, high)

    def microgrid(self, name, size):
        """With the import that is sure to be enough."""
        grid = {"name": name, "demand": self.demand(size)}
        loads, makers = np.zeros(self.slots), ("generator", "battery", "car", "renewable", "heat_pump", "flexible_load")
        # A game needs at least one agent.
        for place in range(self.pick(1, 2, 3, 4) if name == "m0" else self.pick(0, 1, 2, 3)):
            maker = self.pick(*makers)
            spec, drawn = getattr(self, maker)(size)
            grid.setdefault("battery" if maker == "car" else maker, []).append({"name": f"{maker}{place}", **spec})
            loads += drawn
        if self.chance(0.7):
            grid["import_tariff"] = self.pick(self.one_or_series(0.08, 0.3), 0.08)
            grid |= self.maybe(0.7, export_tariff=self.pick(self.one_or_series(0, 0.08), 0.08))
        if self.chance(0.4):
            grid["demand_charge"] = self.pick(0.1, 0.6, 12.0)
            grid |= self.maybe(0.5, peak_so_far=rounded(size * self.about(0.2, 1)))
            grid |= self.maybe(0.5, demand_charge_weight=self.rng.choice([0, 0.5, 1, 1], self.slots).tolist())
        need = loads + grid["demand"]
        if self.chance(0.3):
            grid["lost_load_price"] = self.pick(self.one_or_series(2, 10), 300.0)
            need = loads + self.pick(0, 0.5) * np.array(grid["demand"])
        if "lost_load_price" in grid or self.chance(0.3):
            grid |= {"import_max": rounded(1.05 * need.max()), "export_max": self.pick(0, 0.5) * size}
        return grid, need

    def generator(self, size):
        most = rounded(size * self.about(0.3, 1.2), 2)
        spec = {"max": most} | self.maybe(0.4, a=rounded(0.03 / most, 1)) | self.maybe(0.2, c=rounded(0.01 * most))
        if self.chance(0.4):
            knee, first, second = rounded(0.4 * most, 2), self.about(0.05, 0.2), self.about(0.22, 0.4)
            money = (rounded(knee * first, 4), rounded(knee * first + (most - knee) * second, 4))
            spec["cost_points"] = [[0.0, 0.0], [knee, money[0]], [most, money[1]]]
            spec |= self.maybe(0.3, b=0.02)
        else:
            spec["b"] = self.one_or_series(0.08, 0.35)
        if self.chance(0.4):
            spec["ramp_up"] = spec["ramp_down"] = rounded(most * self.pick(0.2, 0.5), 2)
            # Below the least demand, so that it can always be used up while it falls.
            spec |= self.maybe(0.7, initial_power=rounded(self.pick(0, 0.07) * size, 2))
        fuel = rounded(most * self.hours * self.slots * self.about(0.3, 0.6))
        return spec | self.maybe(0.35, energy_max=fuel), 0

    def store(self, capacity, most_gain):
        """With the steady gain, of at most `most_gain`, that covers its leak and reaches its end."""
        start = rounded(capacity * self.pick(0.3, 0.5))
        spec = {"capacity": capacity, "initial_energy": start} | self.maybe(0.5, retention=self.pick(0.99, 0.9999))
        spec |= self.maybe(0.5, min_energy=self.one_or_series(0, 0.25 * capacity))
        spec |= self.maybe(0.3, max_energy=self.one_or_series(0.8 * capacity, 0.95 * capacity))
        leak, span = 1.05 * capacity * (1 - spec.get("retention", 1)), self.slots * self.hours
        rise = min(0.2 * capacity, 0.8 * (most_gain - leak) * span)
        spec |= self.maybe(0.4, final_energy=rounded(start + rise, 4))
        spec |= self.maybe(0.3, final_value=self.about(0.03, 0.3))
        spec |= self.maybe(0.2, final_tolerance=rounded(0.05 * capacity, 2))
        return spec, leak + (spec.get("final_energy", start) - start) / span

    def battery(self, size):
        power = rounded(size * self.pick(0.5, 1), 2)
        spec, gain = self.store(rounded(power * self.pick(1, 2.7, 4)), 0.4 * power)
        spec |= {key: self.one_or_series(0.6 * power, power) for key in ("charge_max", "discharge_max")}
        spec |= self.maybe(0.7, charge_efficiency=0.95, discharge_efficiency=0.95)
        spec |= self.maybe(0.5, b=0.01) | self.maybe(0.2, a=rounded(0.005 / power, 1))
        return spec | self.maybe(0.2, one_way=True), gain / 0.95

    def car(self, size):
        leaves = self.rng.integers(self.slots - 1)
        away = (np.arange(self.slots) >= leaves) & (np.arange(self.slots) < self.rng.integers(leaves + 1, self.slots))
        power, capacity = 2.0 * size, 12.0 * size
        at_home = self.hours * (~away).sum()
        usage = rounded(min(0.2 * capacity, 0.4 * power * at_home) / (self.hours * away.sum()), 2)
        spec = {"capacity": capacity, "initial_energy": 0.5 * capacity, "charge_efficiency": 0.92}
        spec |= {"charge_max": (power * ~away).tolist(), "usage": (usage * away).tolist()}
        spec["discharge_max"] = self.pick(0.0, 0.0, spec["charge_max"])
        spec["min_energy"] = (capacity * np.where(np.arange(self.slots) == leaves - 1, 0.5, 0.1)).tolist()
        return spec, ~away * usage * self.hours * away.sum() / (0.92 * at_home)

    def renewable(self, size):
        return {"available": self.sun(size * self.about(0.5, 2.5))}, 0

    def heat_pump(self, size):
        spec, gain = self.store(3.0 * size, 0.5 * size)
        spec |= {"max": float(size), "cop": self.one_or_series(2.4, 3.6), "heat_demand": self.demand(size)}
        return spec, (gain + np.array(spec["heat_demand"])) / spec["cop"]

    def flexible_load(self, size):
        window = self.rng.random(self.slots) < self.pick(0.5, 1)
        window[self.rng.integers(self.slots)] = True
        most, share = rounded(0.6 * size, 2) * window, self.about(0.2, 0.8)
        spec = {"max": most.tolist(), "energy": rounded(share * self.hours * most.sum(), 4)}
        spec |= self.maybe(0.3, min=rounded(0.1 * most))
        if self.chance(0.5):
            spec |= {"a": rounded(0.05 / size, 1)} | self.maybe(0.7, preferred=self.one_or_series(0, 0.4 * size))
        return spec, share * most
