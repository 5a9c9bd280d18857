"""What batteries and heat pumps have in common: stored energy, with a leak, a band and an end."""

from collections.abc import Iterator, Mapping
from dataclasses import replace as replace_fields
from itertools import accumulate
from typing import TYPE_CHECKING, Self

import numpy as np
from msgspec.structs import replace
from scipy import sparse

from agentnet.model.arrays import Matrix, Vector
from agentnet.model.keys import Amount, Key, amount_key, as_amount, by_slot
from agentnet.model.microgrid.devices.base import BINDS, Coefficients, DeviceLimits, number
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.polyhedron import Polyhedron
from agentnet.model.programme import Programme

_OVERFULL = 1.25  # of the capacity: beyond this, an initial energy is more likely a percentage

STORE_KEYS = (
    Key("min_energy", "energy", "Least stored energy", 0.0, series=True, least=0, compact=True),
    amount_key("max_energy", "energy", "Most stored energy, if less than capacity", "`capacity`", least=0),
    Key("final_energy", "energy", "Stored energy after the last slot", least=0, unless_given="`initial_energy`"),
    Key("final_tolerance", "energy", "How far from final_energy the last slot may end", 0.0, least=0),
    Key("retention", "share/hour", "Share of the stored energy left after an hour", 1.0, most=1, positive=True),
)
FINAL_VALUE = Key("final_value", "money/energy", "Worth of what is stored at the end", unless_given="none")


class Store(DeviceLimits, frozen=True):
    """energy_t = retention^Δ · energy_(t−1) + Δ (Σ gain · decision − drain).

    The last block of variables is energy / Δ, so that all variables are powers.
    """

    if TYPE_CHECKING:  # each kind has these fields, in the order on which its digest depends

        @property
        def capacity(self) -> float: ...
        @property
        def initial_energy(self) -> float: ...
        @property
        def min_energy(self) -> Amount: ...
        @property
        def max_energy(self) -> Amount | None: ...
        @property
        def final_energy(self) -> float | None: ...
        @property
        def final_tolerance(self) -> float: ...
        @property
        def retention(self) -> float: ...

    def gains(self, horizon: Horizon) -> Matrix:
        """What a unit of each decision stores: a row for each block."""
        raise NotImplementedError

    def ratings(self, horizon: Horizon) -> Matrix:
        """Each decision's upper bound, likewise."""
        raise NotImplementedError

    def drain(self, horizon: Horizon) -> Vector:
        raise NotImplementedError

    def rating_keys(self) -> tuple[str, ...]:
        """The key of each block's rating. The last block fills the store."""
        raise NotImplementedError

    def floor_keys(self) -> str:
        """The keys by which its owner may have set its least energy."""
        return "min_energy"

    def band(self, horizon: Horizon) -> tuple[Vector, Vector]:
        return by_slot(self.min_energy, horizon.slots), by_slot(self.max_energy, horizon.slots, self.capacity)

    def energy_range(self, horizon: Horizon) -> tuple[Vector, Vector]:
        """The bounds on stored energy at the end of each slot. An end outside the band is moved to its edge."""
        least, most = self.band(horizon)
        end = self.initial_energy if self.final_energy is None else self.final_energy
        least[-1], most[-1] = np.clip([end - self.final_tolerance, end + self.final_tolerance], least[-1], most[-1])
        return least, most

    def reach(self, horizon: Horizon) -> tuple[Vector, Vector]:
        (takes, gives), content = super().reach(horizon), max(self.capacity, self.initial_energy) / horizon.hours
        return np.minimum(takes, (content + self.drain(horizon)) / self.gains(horizon)[-1]), np.minimum(gives, content)

    def feasible_set(self, horizon: Horizon) -> Polyhedron:
        slots, kept, gains = horizon.slots, self.retention**horizon.hours, self.gains(horizon)
        (least, most), slot = self.energy_range(horizon), np.arange(slots)
        entries = np.concatenate([-gains.ravel(), np.ones(slots), np.full(slots - 1, -kept)])
        rows = np.concatenate([np.tile(slot, len(gains) + 1), slot[1:]])
        columns = np.concatenate([np.arange(gains.size + slots), gains.size + slot[:-1]])
        carried_in = 0.0 - self.drain(horizon)
        carried_in[0] += kept * self.initial_energy / horizon.hours
        return Polyhedron(
            lower=np.concatenate([np.zeros(gains.size), least / horizon.hours]),
            upper=np.concatenate([self.ratings(horizon).ravel(), most / horizon.hours]),
            rows=sparse.csr_matrix((entries, (rows, columns)), shape=(slots, gains.size + slots)),
            row_lower=carried_in,
            row_upper=carried_in,
            strategy=np.arange(gains.size),
            rest=np.concatenate([np.zeros(gains.size), self._rest(least[-1], most[-1], horizon) / horizon.hours]),
        )

    def with_final_value(self, programme: Programme, coefficients: Coefficients, horizon: Horizon) -> Programme:
        value, linear = number(coefficients, "final_value"), programme.linear.copy()
        linear[-1] -= value
        constant = programme.constant + value * self.initial_energy / horizon.hours
        return replace_fields(programme, linear=linear, constant=constant)

    def features(self, coefficients: Coefficients) -> set[str]:
        return {"final_value"} if coefficients.get("final_value") else set()

    def carried_key(self) -> str:
        return "initial_energy"

    def with_possible_start(self, horizon: Horizon) -> Self:
        return replace(self, initial_energy=min(max(self.initial_energy, 0.0), self.capacity))

    def initial_energy_of_store(self) -> float:
        return self.initial_energy

    def contradictions(self, horizon: Horizon) -> Iterator[str]:
        least, most = self.band(horizon)
        top, slot = "capacity" if self.max_energy is None else "max_energy", int((least - most).argmax())
        if least[slot] > most[slot]:
            where = f" in slot {slot + 1}" if np.ptp(least - most) else ""
            yield f"min_energy ({least[slot]:g}) is above {top} ({most[slot]:g}){where}. Lower min_energy."
        elif self.initial_energy > _OVERFULL * self.capacity or most.max() > max(self.capacity, self.initial_energy):
            is_initial = self.initial_energy > _OVERFULL * self.capacity
            key, value = ("initial_energy", self.initial_energy) if is_initial else (top, most.max())
            yield f"{key} ({value:g}) is outside 0 to capacity ({self.capacity:g}). Give an energy, not a percentage."
        elif self.final_energy is not None and not (
            least[-1] - self.final_tolerance <= self.final_energy <= most[-1] + self.final_tolerance
        ):
            yield (
                f"final_energy ({self.final_energy:g}) is outside min_energy to {top} ({least[-1]:g} to {most[-1]:g}). "
                "Give an energy in that range."
            )

    def steady_draw(self, horizon: Horizon) -> Vector:
        """The power that makes up for its drain and its leak, and that fills it evenly for what it must hold later."""
        gain, rating, floor = self.gains(horizon)[-1], self.ratings(horizon)[-1], self.band(horizon)[0]
        leak = floor * (1 - self.retention**horizon.hours) / horizon.hours
        holding: Vector = np.minimum((self.drain(horizon) + leak) / gain, rating)
        # A way back is settled in its turn. So is one that a saved scenario has as its floor, or it would read anew.
        is_on_floor = self._levels(0 * gain, horizon)[0] <= floor[0]
        makes_trips = ((self.drain(horizon) > 0) & (rating == 0)).any()
        if self.initial_energy < floor[0] or (is_on_floor and np.ptp(floor) and not makes_trips):
            return holding
        held, fullest = self._levels(gain * holding, horizon), self._levels(gain * rating, horizon)
        lack = self.energy_range(horizon)[0] - held
        shares = np.divide(lack, fullest - held, out=np.zeros(horizon.slots), where=fullest > held).clip(0, 1)
        return holding + np.maximum.accumulate(shares[::-1])[::-1] * (rating - holding)  # type: ignore[no-any-return]

    def eased_into_band(self, horizon: Horizon, spare: Vector, room: Vector) -> tuple[Self, Vector]:
        """With its band widened to the quickest way into it, and the power that this takes in each slot.

        The rest of the microgrid can give it `spare` power, and take power from it where there is `room`.
        """
        (least, most), gains, ratings = self.band(horizon), self.gains(horizon), self.ratings(horizon)
        is_low, power = self.initial_energy < least[0], np.zeros(horizon.slots)
        if least[0] <= self.initial_energy <= most[0]:
            return self, power
        # A heat pump has only the block that fills it, so it gets back down by standing still.
        gain = gains[-1] if is_low else gains[0]
        rate = np.clip(spare, 0, ratings[-1]) if is_low else np.clip(room, 0, ratings[0]) * (gain < 0)
        levels, edge = self._levels(gain * rate, horizon), least if is_low else most
        is_outside = np.logical_and.accumulate((least - levels if is_low else levels - most) > 1e-13 * self.capacity)
        power = (-rate if is_low else rate) * is_outside
        if (back := int(is_outside.sum())) < horizon.slots:  # the slot in which it gets back takes only a part
            part = rate[back] - (levels[back] - edge[back]) / (horizon.hours * gain[back])
            power[back] = (-1 if is_low else 1) * max(0.0, part) * bool(rate[back])
        if not back:
            return self, power
        edge[is_outside] = np.maximum(levels[is_outside], 0)
        return replace(self, **{"min_energy" if is_low else "max_energy": as_amount(edge)}), power

    def impossibility(self, horizon: Horizon) -> str | None:
        kept, flows = self.retention**horizon.hours, self.gains(horizon) * self.ratings(horizon)
        rises, falls = (
            horizon.hours * (flow.sum(axis=0) - self.drain(horizon)) for flow in (flows.clip(0), flows.clip(None, 0))
        )
        (least, most), band = self.energy_range(horizon), self.band(horizon)
        fullest = emptiest = self.initial_energy
        noise, filling = 1e-9 * max(self.capacity, horizon.hours * self.drain(horizon).max()), self.rating_keys()[-1]
        end = "back to its initial_energy" if self.final_energy is None else "to its final_energy"
        for slot in range(horizon.slots):
            fullest, emptiest, when = (
                kept * fullest + rises[slot],
                kept * emptiest + falls[slot],
                horizon.slot_name(slot),
            )
            if (short := least[slot] - fullest) > noise:
                if least[slot] > band[0][slot]:
                    return (
                        f"it cannot get {end} by the end of {when}: it is short by {short:g} even at {filling} "
                        f"throughout. Raise {filling} or final_tolerance."
                    )
                if not least[slot]:
                    return (
                        f"it runs out in {when}, by an energy of {short:g}, even at {filling}. Raise that, or capacity."
                    )
                return (
                    f"it is {short:g} below the {least[slot]:g} that it must hold after {when}, even at {filling}. "
                    f"Raise that or initial_energy, or lower {self.floor_keys()}."
                )
            if (over := emptiest - most[slot]) > noise:
                goal = f"cannot get {end} by the end of" if most[slot] < band[1][slot] else "passes max_energy after"
                return (
                    f"it {goal} {when}: it holds {over:g} too much. Raise final_tolerance, max_energy or final_energy."
                )
            fullest, emptiest = min(fullest, most[slot]), max(emptiest, least[slot])
        return None

    def binding_keys(self, multipliers: Vector, reduced_costs: Vector, horizon: Horizon) -> list[str]:
        *of_decisions, of_energy = reduced_costs.reshape(-1, horizon.slots)
        has_end = not np.array_equal(self.energy_range(horizon), self.band(horizon))
        inner = of_energy[:-1] if has_end else of_energy
        binding = {
            "capacity" if self.max_energy is None else "max_energy": inner < -BINDS,
            "min_energy": inner > BINDS,
            "final_tolerance" if self.final_energy is None else "final_energy": has_end & (abs(of_energy[-1:]) > BINDS),
        }
        for key, reduced, rating in zip(self.rating_keys(), of_decisions, self.ratings(horizon), strict=True):
            binding[key] = (reduced < -BINDS) & (rating > 0)
        return [key for key, slots in binding.items() if slots.any()]

    def completed(self, decisions: Vector, programme: Programme, horizon: Horizon, negligible: float) -> Vector:
        # The last energy may start the next day. What the clip takes shows as a broken row.
        energy = np.clip(self.energy(decisions, horizon), *self.energy_range(horizon))
        return np.concatenate([decisions, energy / horizon.hours])

    def schedule(self, x: Vector, horizon: Horizon) -> dict[str, Vector]:
        energy = np.clip(x[-horizon.slots :] * horizon.hours, *self.energy_range(horizon))
        return {**super().schedule(x, horizon), "energy": energy}

    def variables(self, schedule: Mapping[str, Vector], programme: Programme, horizon: Horizon) -> Vector:
        return np.concatenate([self.decisions_in(schedule), schedule["energy"] / horizon.hours])

    def decisions_in(self, schedule: Mapping[str, Vector]) -> Vector:
        return self.SIGNS[0] * schedule["power"]

    def energy(self, decisions: Vector, horizon: Horizon) -> Vector:
        gains = self.gains(horizon)
        return self._levels((gains * decisions.reshape(gains.shape)).sum(axis=0), horizon)

    def _rest(self, least_end: float, most_end: float, horizon: Horizon) -> Vector:
        """It leaks, and what its end then lacks is made up evenly."""
        levels = self.initial_energy * self.retention ** (horizon.hours * (slots := np.arange(1, horizon.slots + 1)))
        return levels + (np.clip(levels[-1], least_end, most_end) - levels[-1]) * slots / horizon.slots  # type: ignore[no-any-return]

    def _levels(self, inflow: Vector, horizon: Horizon) -> Vector:
        kept, steps = self.retention**horizon.hours, horizon.hours * (inflow - self.drain(horizon))
        levels = accumulate(steps.tolist(), lambda level, step: kept * level + step, initial=self.initial_energy)
        return np.array(list(levels)[1:])
