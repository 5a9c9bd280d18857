"""A microgrid's constraints and its connection's terms: everything that its devices may know of each other."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from msgspec import Struct
from scipy import sparse

from agentnet.errors import listed
from agentnet.model.arrays import Vector, largest
from agentnet.model.keys import Amount, Key, amount_key, by_slot
from agentnet.model.microgrid.devices import Device
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.microgrid.market import Market
from agentnet.model.polyhedron import Polyhedron
from agentnet.model.programme import Programme

_MOST_BELIEVED = 1e9


class Microgrid(Struct, frozen=True, omit_defaults=True):
    """import + Σ device power + unserved = demand in each slot, with −export_max ≤ import ≤ import_max.

    Its strategy is the import, followed by each device's decisions.
    """

    KEYS: ClassVar[tuple[Key, ...]] = (
        Key("demand", "power", "The load to be met", series=True),
        Key("import_max", "power", "Most power bought", math.inf, series=True, least=0),
        Key("export_max", "power", "Most power sold", math.inf, series=True, least=0),
        amount_key("import_tariff", "money/energy", "Paid on what is bought, beside the market's price", "0"),
        amount_key("export_tariff", "money/energy", "Received for what is sold, beside the market's price", "0"),
        Key("demand_charge", "money/power", "Paid on the rise of the peak import", least=0, unless_given="0"),
        amount_key(
            "demand_charge_weight", "a factor", "How much a slot's import counts towards the peak", "1", least=0
        ),
        Key("peak_so_far", "power", "The peak that is already being paid for", least=0, unless_given="0"),
        amount_key("lost_load_price", "money/energy", "Cost of demand that is not served", "all is served", least=0),
    )

    name: str
    demand: Vector
    import_max: Vector
    export_max: Vector
    devices: tuple[Device, ...]
    import_tariff: Amount | None = None
    export_tariff: Amount | None = None
    demand_charge: float | None = None
    demand_charge_weight: Amount | None = None
    peak_so_far: float | None = None
    lost_load_price: Amount | None = None

    @property
    def strategy_size(self) -> int:
        return len(self.demand) * (1 + sum(len(device.SIGNS) for device in self.devices))

    def features(self) -> set[str]:
        """The keys in use that not every method can take."""
        used = {key for key in ("import_tariff", "export_tariff", "demand_charge") if getattr(self, key)}
        return used | (set() if self.lost_load_price is None else {"lost_load_price"})

    def contradictions(self, horizon: Horizon) -> Iterator[str]:
        bought, sold = self._tariffs()
        if len(slots := np.flatnonzero((sold > bought) & (self.import_max > 0) & (self.export_max > 0))):
            yield (
                f"export_tariff is above import_tariff in {listed([horizon.slot_name(int(slot)) for slot in slots])}. "
                "Buying and selling at once would then pay, which is not convex. Lower it there, or raise "
                "import_tariff: a feed-in price goes with the whole retail price as import_tariff."
            )

    def decision_slices(self) -> dict[str, slice]:
        """Where each device's decisions lie in the strategy."""
        slots = start = len(self.demand)
        slices = {}
        for device in self.devices:
            slices[device.name] = slice(start, start + slots * len(device.SIGNS))
            start = slices[device.name].stop
        return slices

    def supply_range(self, horizon: Horizon) -> tuple[Vector, Vector]:
        """The least and the most that the devices, and leaving demand unserved, can do in each slot."""
        least, most = np.sum([device.power_range(horizon) for device in self.devices], axis=0)
        return least, most + self._sheddable()

    def import_range(self, horizon: Horizon) -> tuple[Vector, Vector]:
        """Finite bounds on the import: its limits, narrowed to what the devices can balance."""
        least, most = self.supply_range(horizon)
        return np.maximum(-self.export_max, self.demand - most), np.minimum(self.import_max, self.demand - least)

    def power_scale(self, horizon: Horizon) -> float:
        """A typical power: the peak demand, if there is any."""
        return largest(self.demand) or self._smallest_reach(horizon) or 1.0

    def working_scale(self, horizon: Horizon) -> float:
        """The size at which to start solving: the typical power, unless far more than that may flow.

        Too small a guess jams an interior-point method, and too large a one only slows it. A limit may be a mere
        huge number, so it is believed only in part.
        """
        takes, gives = np.sum([device.reach(horizon) for device in self.devices], axis=0)
        takes, gives = takes + np.maximum(self.demand, 0), gives + np.maximum(-self.demand, 0)
        flow = largest(np.minimum([gives, takes], [takes + self.export_max, gives + self.import_max]))
        typical = self.power_scale(horizon)
        return max(typical, min(flow, 1e6 * max(typical, self._smallest_reach(horizon))) / 100)

    def error_scale(self, horizon: Horizon) -> float:
        """The power against which errors are judged. With no demand, ratings stand in, and may be far too high."""
        return largest(self.demand) or min(1e-4 * self.power_scale(horizon), 1.0)

    @property
    def traded_share(self) -> float:
        """Errors are judged against at least this share of what it trades, in whose rounding a demand may be lost."""
        return 1e-6 if self.demand.any() else 0.1

    def connection(self, market: Market, horizon: Horizon) -> Programme:
        """The import's own terms of the potential."""
        limits = Polyhedron.box(-self.export_max, self.import_max)
        return self.billed(limits, market.own_curvature, market.base_price, horizon)

    def billed(self, limits: Polyhedron, curvature: float, price: Vector, horizon: Horizon) -> Programme:
        """The import within these limits and at this price, with the tariffs and the demand charge on top."""
        (bought, sold), slots = self._tariffs(), horizon.slots
        sold = np.where(self.export_max > 0, sold, bought)
        programme = Programme(limits, np.full(slots, curvature), price + sold)
        reach = max(float(self.import_range(horizon)[1].max()), self.power_scale(horizon))
        each, weights = sparse.identity(slots, format="csr"), self._weights()
        if (is_dearer := (bought > sold) & (self.import_max > 0)).any():
            programme = programme.with_hinges(
                each[is_dearer], np.zeros(is_dearer.sum()), (bought - sold)[is_dearer], reach
            )
        if self.demand_charge and (counts := weights > 0).any():
            terms, knees = sparse.diags(weights, format="csr")[counts], np.full(counts.sum(), self.peak_so_far or 0.0)
            hourly = np.array([self.demand_charge / horizon.hours])
            programme = programme.with_hinges(terms, knees, hourly, reach * float(weights.max()))
        return programme

    def lost_load(self) -> Programme | None:
        if self.lost_load_price is None:
            return None
        nothing = np.zeros(len(self.demand))
        return Programme(
            Polyhedron.box(nothing, self._sheddable()), nothing, by_slot(self.lost_load_price, len(nothing))
        )

    def peaks(self, imports: Vector) -> Vector:
        """The peak that is paid for, after each slot."""
        return np.maximum.accumulate(np.maximum(self._weights() * imports, self.peak_so_far or 0.0))

    def bill(self, imports: Vector, unserved: Vector, price: Vector, horizon: Horizon) -> dict[str, float]:
        """What it pays apart from its devices' costs, by part."""
        (bought, sold), hours = self._tariffs(), horizon.hours
        return {
            "market": hours * float(price @ imports),
            "import_tariff": hours * float(bought @ np.maximum(imports, 0)),
            "export_tariff": hours * float(sold @ np.minimum(imports, 0)) + 0.0,
            "demand_charge": (self.demand_charge or 0.0) * (float(self.peaks(imports)[-1]) - (self.peak_so_far or 0.0)),
            "lost_load": hours * float(by_slot(self.lost_load_price, horizon.slots) @ unserved),
        }

    def couples_slots(self, horizon: Horizon) -> bool:
        """Whether what any device does in one slot bears on another."""
        return not all(device.feasible_set(horizon).is_box for device in self.devices)

    def feasible_set(self, horizon: Horizon) -> Polyhedron:
        """All constraints, with any unserved demand after the devices. The last rows are the balance."""
        imports, lost = Polyhedron.box(-self.export_max, self.import_max), self.lost_load()
        regions = [
            imports,
            *(device.feasible_set(horizon) for device in self.devices),
            *([lost.region] if lost else []),
        ]
        apart = Polyhedron.product(regions)
        signs = [1.0, *(sign for device in self.devices for sign in device.SIGNS), *([1.0] if lost else [])]
        slot_of = np.tile(np.arange(horizon.slots), len(signs))
        balance = sparse.csr_matrix(
            (np.repeat(signs, horizon.slots), (slot_of, apart.strategy)), shape=(horizon.slots, apart.size)
        )
        return apart.with_rows(balance, self.demand, self.demand)

    def _smallest_reach(self, horizon: Horizon) -> float:
        """Of the devices that can do anything. One that is only a huge number is believed in part."""
        reaches = [reach for device in self.devices if (reach := largest(np.array(device.reach(horizon))))]
        return min(*reaches, _MOST_BELIEVED) if reaches else 0.0

    def _tariffs(self) -> tuple[Vector, Vector]:
        return by_slot(self.import_tariff, len(self.demand)), by_slot(self.export_tariff, len(self.demand))

    def _weights(self) -> Vector:
        return by_slot(self.demand_charge_weight, len(self.demand), 1.0)

    def _sheddable(self) -> Vector:
        return np.maximum(self.demand, 0.0) * (self.lost_load_price is not None)
