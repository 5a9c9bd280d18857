"""A battery with leakage, losses and an end condition. With limits by slot and a usage, it is a car's."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from agentnet.model.arrays import Mask, Matrix, Vector
from agentnet.model.keys import FLAG, Amount, Key, amount_key, by_slot
from agentnet.model.microgrid.devices.base import Coefficients, sooner_is_cheaper, with_quadratic_cost
from agentnet.model.microgrid.devices.store import FINAL_VALUE, STORE_KEYS, Store
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.programme import Programme

_MOST_UNDONE = 20.0


class Battery(Store, frozen=True, tag="battery"):
    """It stores charge_efficiency · charge − discharge / discharge_efficiency − usage.

    Discharge and charge are separate decisions, because a cost b·|power| has no gradient at zero.
    """

    SIGNS, PLURAL, COLOUR = (1.0, -1.0), "storage", "#a583c4"
    COST_KEYS = (
        Key("a", "money/hour per power²", "Cost of the square of charge and of discharge", 0.0, least=0),
        Key("b", "money/energy", "Cost of charge and of discharge", 0.0),
        Key("c", "money/hour", "Fixed cost", 0.0),
        FINAL_VALUE,
    )
    LIMIT_KEYS = (
        amount_key("charge_max", "power", "Fastest charge", least=0),
        amount_key("discharge_max", "power", "Fastest discharge", least=0),
        Key("capacity", "energy", "Most stored energy", least=0),
        Key("initial_energy", "energy", "Stored energy before the first slot", least=0),
        *STORE_KEYS,
        Key("charge_efficiency", "share", "Share of the charge that is stored", 1.0, most=1, positive=True),
        Key("discharge_efficiency", "share", "Share of the energy drawn that is delivered", 1.0, most=1, positive=True),
        amount_key("usage", "power", "Power that leaves the store, as by driving", "0", least=0),
        Key("one_way", FLAG, "Never charge and discharge in one slot, even where that pays", unless_given="false"),
    )

    charge_max: Amount
    discharge_max: Amount
    capacity: float
    min_energy: Amount
    initial_energy: float
    final_tolerance: float
    retention: float
    charge_efficiency: float
    discharge_efficiency: float
    max_energy: Amount | None = None
    final_energy: float | None = None
    usage: Amount | None = None
    one_way: bool | None = None

    def gains(self, horizon: Horizon) -> Matrix:
        return np.outer([-1 / self.discharge_efficiency, self.charge_efficiency], np.ones(horizon.slots))

    def ratings(self, horizon: Horizon) -> Matrix:
        return np.array([by_slot(self.discharge_max, horizon.slots), by_slot(self.charge_max, horizon.slots)])

    def drain(self, horizon: Horizon) -> Vector:
        return by_slot(self.usage, horizon.slots)

    def rating_keys(self) -> tuple[str, ...]:
        return "discharge_max", "charge_max"

    def floor_keys(self) -> str:
        return "min_energy" if self.usage is None else "min_energy (a vehicle's ready_energy)"

    def power_range(self, horizon: Horizon) -> tuple[Vector, Vector]:
        discharge_max, charge_max = self.ratings(horizon)
        return -charge_max, discharge_max

    def programme(self, coefficients: Coefficients, horizon: Horizon) -> Programme:
        programme = with_quadratic_cost(self.feasible_set(horizon), self.SIGNS, coefficients)
        return self.with_final_value(programme, coefficients, horizon)

    def features(self, coefficients: Coefficients) -> set[str]:
        return super().features(coefficients) | ({"one_way"} if self.one_way else set())

    def habit(self, programme: Programme, horizon: Horizon) -> Programme:
        """It charges what it must as soon as it can, and otherwise stands still."""
        linear = programme.region.padded(
            np.concatenate([np.full(horizon.slots, 3.0), sooner_is_cheaper(horizon.slots)])
        )
        return replace(programme, curvature=0 * linear, linear=linear)

    def completed(self, decisions: Vector, programme: Programme, horizon: Horizon, negligible: float) -> Vector:
        discharge, charge = decisions.reshape(2, -1)
        netted = decisions - np.tile(np.minimum(discharge, charge), 2)
        # Doing both at once only burns energy. It goes if the store has room for that, or if it is next to nothing.
        if not (self.energy(netted, horizon) <= self.energy_range(horizon)[1]).all():
            undone = np.minimum(discharge, self._round_trip * charge) * (self.waste(decisions, horizon) <= negligible)
            if (
                programme.curvature.any()
            ):  # then there is one best amount, which is far above the waste if little is lost
                undone *= undone <= _MOST_UNDONE * negligible
            is_spent = undone == self._round_trip * charge
            netted = np.concatenate([discharge - undone, np.where(is_spent, 0.0, charge - undone / self._round_trip)])
        return super().completed(netted, programme, horizon, negligible)

    def schedule(self, x: Vector, horizon: Horizon) -> dict[str, Vector]:
        discharge, charge, _ = x.reshape(3, -1)
        return {**super().schedule(x, horizon), "charge": charge, "discharge": discharge}

    def decisions_in(self, schedule: Mapping[str, Vector]) -> Vector:
        return np.concatenate([schedule["discharge"], schedule["charge"]])

    def waste(self, x: Vector, horizon: Horizon) -> Vector:
        discharge, charge = x[: 2 * horizon.slots].reshape(2, -1)
        return np.minimum(discharge / self._round_trip, charge) * (1 - self._round_trip)

    def lesser_direction(self, x: Vector, horizon: Horizon) -> Mask:
        """By what each does to the store, so that without the lesser it can still keep the same energies."""
        discharge, charge = x[: 2 * horizon.slots].reshape(2, -1)
        fills = discharge <= (1 + 1e-6) * self._round_trip * charge
        return np.concatenate([fills, ~fills, np.zeros(horizon.slots, bool)])

    @property
    def is_one_way(self) -> bool:
        return bool(self.one_way)

    @property
    def _round_trip(self) -> float:
        return self.charge_efficiency * self.discharge_efficiency
