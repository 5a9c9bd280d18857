"""What the seeded scenarios have in common: choices, daily shapes and figures as engineers round them."""

import numpy as np


def rounded(value, digits=3):
    """To significant digits: for a series, those of its largest entry."""
    places = digits - 1 - int(np.floor(np.log10(np.abs(value).max() or 1)))
    return [round(float(v), places) for v in value] if np.ndim(value) else round(float(value), places)


class Draw:
    def __init__(self, seed, slot_counts):
        self.rng = np.random.default_rng(seed)
        self.slots, self.minutes = self.pick(*slot_counts), self.pick(15, 30, 60, 60)
        self.hours = self.minutes / 60
        # A short horizon skips through the day, so that it too sees both sun and dark.
        stride = max(self.hours, self.pick(12, 24) / self.slots)
        self.clock = (self.pick(0, 0, 6, 12) + stride * np.arange(self.slots)) % 24

    def pick(self, *values):
        return values[self.rng.integers(len(values))]

    def chance(self, probability):
        return self.rng.random() < probability

    def about(self, low, high):
        return rounded(self.rng.uniform(low, high), 2)

    def horizon(self):
        return {"slots": self.slots, "slot_minutes": self.minutes}

    def demand(self, size):
        shape = 0.35 + 0.3 * np.exp(-((self.clock - 7.5) ** 2) / 4) + 0.6 * np.exp(-((self.clock - 19) ** 2) / 8)
        return rounded(size * shape * self.rng.uniform(0.85, 1.15, self.slots), 4)

    def sun(self, peak):
        shape = np.maximum(0, np.sin((self.clock - 5.5) * np.pi / 13))
        return rounded(peak * shape * self.rng.uniform(0.8, 1, self.slots), 4)

    def stepped_price(self):
        night, day = self.pick((0.18, 0.32), (0.1, 0.25), (0.25, 0.25), (0.0, 0.2))
        return np.where((self.clock >= 7) & (self.clock < 21), day, night).tolist()

    def spot_price(self):
        dip = self.pick(0.03, 0.03, 0.03, 0.13) * np.exp(-((self.clock - 13) ** 2) / 8)
        return rounded(0.1 - dip + self.rng.uniform(-0.02, 0.04, self.slots), 4)
