"""A device of a microgrid, as gradient tracking sees it."""

import math

import numpy as np
from scipy import sparse

from agentnet.methods.gradient_tracking.answer_check import Tracked
from agentnet.methods.numerics.qp import RepeatedQp
from agentnet.methods.settlement.device import Answer, ConnectionShare, Settlement
from agentnet.model.arrays import Vector, largest
from agentnet.model.ledger import Contribution, Figures, Series, Totals
from agentnet.model.microgrid.grid import Microgrid
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.microgrid.scenario import DevicePart
from agentnet.model.network.roster import Seat


class MicrogridProjection:
    """The nearest strategy that keeps all of a microgrid's constraints."""

    def __init__(self, microgrid: Microgrid, horizon: Horizon) -> None:
        region = microgrid.feasible_set(horizon)
        self._strategy = region.strategy
        self._linear = np.zeros(region.size)
        self._qp = RepeatedQp(region, sparse.diags(region.padded(np.ones(len(region.strategy)))))

    def __call__(self, strategy: Vector) -> Vector:
        self._linear[self._strategy] = -strategy
        return self._qp.solve(self._linear)[self._strategy]

    @property
    def multipliers(self) -> Vector:
        """Of each device's rows in turn, and then of the balance."""
        return self._qp.multipliers


class MicrogridPlayer:
    """Its cost is the device's own plus 1/N_h of the microgrid's bill."""

    margin, is_general = 5.0, False

    def __init__(self, part: DevicePart, seat: Seat, tolerance: float) -> None:
        cluster_index, strategy_sizes = seat.cluster_index, seat.strategy_sizes
        self._settlement = Settlement(part, tolerance)
        programme = self._settlement.programme
        self._part, slots, hours = part, part.horizon.slots, part.horizon.hours
        starts = np.cumsum([0, *strategy_sizes[:-1]])
        first = int(starts[cluster_index])
        self._imports = (starts[:, None] + np.arange(slots)).ravel()
        self._own_import = slice(first, first + slots)
        self._in_cluster = part.microgrid.decision_slices()[part.device_name]
        self._decisions = slice(first + self._in_cluster.start, first + self._in_cluster.stop)
        self._size, self._members = strategy_sizes[cluster_index], len(part.microgrid.devices)

        # A microgrid's own import raises the price and is paid for, so it counts twice.
        self._slopes = np.full(len(starts), hours * part.market.slope / self._members)
        self._slopes[cluster_index] *= 2
        self._base = hours * part.market.base_price / self._members
        self._curvature, self._linear = (
            hours * v[: programme.decisions] for v in (programme.curvature, programme.linear)
        )

        self._power = power = part.microgrid.power_scale(part.horizon)
        # Linear costs have no curvature to bound the step, so their slope over the set's size stands in.
        stand_in = 0.1 * max(largest(self._linear), largest(self._base)) / power
        self._lipschitz = max(largest(self._curvature), float(np.linalg.norm(self._slopes)), stand_in)
        self.scale = power * math.sqrt(slots)
        earlier = part.microgrid.devices[: part.members.index(part.device_name)]
        first_row = sum(len(device.feasible_set(part.horizon).row_lower) for device in earlier)
        self._own_rows = slice(first_row, first_row + len(programme.region.row_lower))
        self._projection = MicrogridProjection(part.microgrid, part.horizon)

    def start(self) -> Vector:
        return np.zeros(self._size)

    def gradient(self, joint: Vector) -> Vector:
        gradient = np.zeros(self._size)
        imports = joint[self._imports].reshape(len(self._slopes), -1)
        gradient[: len(self._base)] = self._base + self._slopes.dot(imports)
        gradient[self._in_cluster] = self._curvature * joint[self._decisions] + self._linear
        return gradient

    def project(self, strategy: Vector) -> Vector:
        return self._projection(strategy)

    def lipschitz(self, joint: Vector) -> float:
        return self._lipschitz

    def unrest(self, joint: Vector, step: float) -> float:
        (answer, price), imports = self._answer_at(joint, step), joint[self._imports].reshape(len(self._slopes), -1)
        nothing = np.zeros(len(price))
        cluster = {"import": joint[self._own_import], "internal_price": price}
        totals = Totals(
            cluster | dict.fromkeys(("surplus", "unserved", "free_to_curtail"), nothing),
            {"import": imports.sum(axis=0), "congestion_price": nothing},
        )
        length = max(float(np.linalg.norm(self._part.microgrid.demand)), self._settlement.error_scale)
        return math.sqrt(self._settlement.figures(answer, totals)["squared_distance"]) / length

    def strategy(self, joint: Vector) -> Vector:
        return np.concatenate([self._part.device.power(joint[self._decisions]), self._import_share(joint)])

    def live_series(self, joint: Vector) -> Series:
        return {"import": self._import_share(joint)}

    def contribution(self, joint: Vector, step: float) -> Contribution:
        self._answer, price = self._answer_at(joint, step)
        contribution = self._settlement.contribution(
            self._answer, price, ConnectionShare(self._import_share(joint)), 0 * price
        )
        # Where multipliers are not unique, the agents' may differ. The mean price goes with their mean.
        contribution.cluster["multipliers"] = self._multipliers(step) / self._members
        return contribution

    def settle(self, joint: Vector, totals: Totals, tracked: Tracked) -> Figures:
        answer = self._answer._replace(multipliers=totals.cluster["multipliers"][self._own_rows])
        return self._settlement.figures(answer, totals)

    def _multipliers(self, step: float) -> Vector:
        """At rest, the projection undoes exactly one step along the cluster's mean gradient."""
        return self._projection.multipliers * (self._members / (step * self._part.horizon.hours) if step else 0.0)

    def _answer_at(self, joint: Vector, step: float) -> tuple[Answer, Vector]:
        """With the internal price."""
        horizon, multipliers = self._part.horizon, self._multipliers(step)
        typical_price = (self._lipschitz or (1 / step if step else 0.0)) * self._power / horizon.hours
        return Answer(joint[self._decisions], multipliers[self._own_rows], typical_price), -multipliers[
            -horizon.slots :
        ]

    def _import_share(self, joint: Vector) -> Vector:
        return joint[self._own_import] / self._members
