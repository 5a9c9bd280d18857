"""A battery with leakage, losses and an end-of-day condition."""

from collections.abc import Iterator, Mapping
from itertools import accumulate

import numpy as np
from scipy import sparse

from agentnet.model.arrays import Mask, Vector
from agentnet.model.keys import Key
from agentnet.model.microgrid.devices.base import DeviceLimits, quadratic_cost_keys, with_quadratic_cost
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.polyhedron import Polyhedron
from agentnet.model.programme import Programme


class Battery(DeviceLimits, frozen=True, tag="battery"):
    """energy_t = retention^Δ · energy_(t−1) + Δ (charge_efficiency · charge − discharge / discharge_efficiency).

    Discharge and charge are separate decisions, because a cost b·|power| has no gradient at zero.
    """

    SIGNS = (1.0, -1.0)
    COST_KEYS = quadratic_cost_keys("charge and of discharge")
    LIMIT_KEYS = (
        Key("charge_max", "power", "Fastest charge", least=0),
        Key("discharge_max", "power", "Fastest discharge", least=0),
        Key("capacity", "energy", "Most stored energy", least=0),
        Key("min_energy", "energy", "Least stored energy", 0.0, least=0),
        Key("initial_energy", "energy", "Stored energy before the first slot", least=0),
        Key("final_tolerance", "energy", "How far from initial_energy the last slot may end", 0.0, least=0),
        Key("retention", "share/hour", "Share of the stored energy left after an hour", 1.0, most=1, positive=True),
        Key("charge_efficiency", "share", "Share of the charge that is stored", 1.0, most=1, positive=True),
        Key("discharge_efficiency", "share", "Share of the energy drawn that is delivered", 1.0, most=1, positive=True),
    )

    charge_max: float
    discharge_max: float
    capacity: float
    min_energy: float
    initial_energy: float
    final_tolerance: float
    retention: float
    charge_efficiency: float
    discharge_efficiency: float

    def energy_range(self, horizon: Horizon) -> tuple[Vector, Vector]:
        """The bounds on stored energy at the end of each slot."""
        least, most = np.full(horizon.slots, self.min_energy), np.full(horizon.slots, self.capacity)
        least[-1] = max(self.min_energy, self.initial_energy - self.final_tolerance)
        most[-1] = min(self.capacity, self.initial_energy + self.final_tolerance)
        return least, most

    def feasible_set(self, horizon: Horizon) -> Polyhedron:
        # The third block is energy / Δ, so that all variables are powers.
        slots, kept = horizon.slots, self.retention**horizon.hours
        least, most = self.energy_range(horizon)
        slot = np.arange(slots)
        entries = np.repeat([1 / self.discharge_efficiency, -self.charge_efficiency, 1.0, -kept], slots)[:-1]
        rows = np.concatenate([slot, slot, slot, slot[1:]])
        columns = np.concatenate([np.arange(3 * slots), 2 * slots + slot[:-1]])
        carried_in = np.zeros(slots)
        carried_in[0] = kept * self.initial_energy / horizon.hours
        return Polyhedron(
            lower=np.concatenate([np.zeros(2 * slots), least / horizon.hours]),
            upper=np.concatenate([np.repeat([self.discharge_max, self.charge_max], slots), most / horizon.hours]),
            rows=sparse.csr_matrix((entries, (rows, columns)), shape=(slots, 3 * slots)),
            row_lower=carried_in,
            row_upper=carried_in,
            strategy=np.arange(2 * slots),
        )

    def power_range(self, horizon: Horizon) -> tuple[Vector, Vector]:
        return np.full(horizon.slots, -self.charge_max), np.full(horizon.slots, self.discharge_max)

    def programme(self, coefficients: Mapping[str, float], horizon: Horizon) -> Programme:
        return with_quadratic_cost(self.feasible_set(horizon), self.SIGNS, coefficients)

    def contradictions(self) -> Iterator[str]:
        if self.min_energy > self.capacity:
            yield f"min_energy ({self.min_energy:g}) is above capacity ({self.capacity:g}). Lower min_energy."
        elif self.initial_energy > self.capacity or self.initial_energy + self.final_tolerance < self.min_energy:
            yield (
                f"initial_energy ({self.initial_energy:g}) is outside min_energy to capacity "
                f"({self.min_energy:g} to {self.capacity:g}). Give an energy in that range, not a percentage."
            )

    def impossibility(self, horizon: Horizon) -> str | None:
        kept, fullest = self.retention**horizon.hours, self.initial_energy
        for slot, least in enumerate(self.energy_range(horizon)[0]):
            fullest = min(self.capacity, kept * fullest + horizon.hours * self.charge_efficiency * self.charge_max)
            if (short := least - fullest) > 1e-9 * self.capacity:
                if least > self.min_energy:
                    return (
                        f"it cannot get back to its initial_energy by the end of {horizon.slot_name(slot)}: it is "
                        f"short by {short:g} even at charge_max throughout. Raise charge_max or final_tolerance."
                    )
                return (
                    f"it is {short:g} below min_energy after {horizon.slot_name(slot)}, even at charge_max. Raise that."
                )
        return None

    def binding_keys(self, multipliers: Vector, horizon: Horizon) -> list[str]:
        # The worth of stored energy jumps between two slots only where a bound on it holds.
        jumps = self.retention**horizon.hours * np.append(multipliers[1:], 0) - multipliers
        binding = {
            "capacity": jumps[:-1] > 1e-6,
            "min_energy": jumps[:-1] < -1e-6,
            "final_tolerance": abs(jumps[-1:]) > 1e-6,
        }
        return [key for key, slots in binding.items() if slots.any()]

    def completed(self, decisions: Vector, programme: Programme, horizon: Horizon, negligible: float) -> Vector:
        discharge, charge = decisions.reshape(2, -1)
        both, (least, most) = np.minimum(discharge, charge), self.energy_range(horizon)
        # Doing both at once only burns energy. It goes if the store has room for that, or if it is next to nothing.
        if (self._energy(discharge - both, charge - both, horizon) <= most).all():
            discharge, charge = discharge - both, charge - both
        else:
            undone = np.minimum(discharge, self._round_trip * charge) * (self.waste(decisions, horizon) <= negligible)
            is_spent = undone == self._round_trip * charge
            discharge, charge = discharge - undone, np.where(is_spent, 0.0, charge - undone / self._round_trip)
        # The last energy may start the next day. What the clip takes shows as a broken row.
        energy = np.clip(self._energy(discharge, charge, horizon), least, most)
        return np.concatenate([discharge, charge, energy / horizon.hours])

    def schedule(self, x: Vector, horizon: Horizon) -> dict[str, Vector]:
        discharge, charge, stored = x.reshape(3, -1)
        energy = np.clip(stored * horizon.hours, *self.energy_range(horizon))
        return {"power": discharge - charge, "energy": energy, "charge": charge, "discharge": discharge}

    def waste(self, x: Vector, horizon: Horizon) -> Vector:
        discharge, charge = x[: 2 * horizon.slots].reshape(2, -1)
        return np.minimum(discharge / self._round_trip, charge) * (1 - self._round_trip)

    def lesser_direction(self, x: Vector, horizon: Horizon) -> Mask:
        discharge, charge = x[: 2 * horizon.slots].reshape(2, -1)
        return np.concatenate([discharge <= charge, charge < discharge, np.zeros(horizon.slots, bool)])

    @property
    def _round_trip(self) -> float:
        return self.charge_efficiency * self.discharge_efficiency

    def _energy(self, discharge: Vector, charge: Vector, horizon: Horizon) -> Vector:
        kept = self.retention**horizon.hours
        gains = horizon.hours * (self.charge_efficiency * charge - discharge / self.discharge_efficiency)
        levels = accumulate(gains.tolist(), lambda level, gain: kept * level + gain, initial=self.initial_energy)
        return np.array(list(levels)[1:])
