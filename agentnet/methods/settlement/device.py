"""A device's share of its microgrid's result: the schedule, the cost and the regret.

Regret needs no pooling of costs. At any internal price λ, weak duality bounds what a microgrid could save
alone by what each device, and the import, could save by trading at λ, plus the worth of any surplus.
"""

import numpy as np
from scipy import sparse

from agentnet.methods.numerics.qp import RepeatedQp
from agentnet.model.arrays import Vector, largest
from agentnet.model.ledger import Contribution, Figures, Totals
from agentnet.model.microgrid.scenario import DevicePart


def contribution(
    part: DevicePart, decisions: Vector, import_share: Vector, internal_price: Vector, congestion_share: Vector
) -> Contribution:
    grid, members = part.microgrid, len(part.microgrid.devices)
    schedule = part.device.schedule(_within_bounds(part, decisions), part.horizon)
    import_share = np.clip(import_share, -grid.export_max / members, grid.import_max / members)
    surplus = schedule["power"] + import_share - grid.demand / members
    cluster = {"import": import_share, "surplus": surplus, "internal_price": internal_price / members}
    return Contribution(
        schedule, cluster, {"import": import_share, "congestion_price": congestion_share}, part.device.kind()
    )


def settle(part: DevicePart, decisions: Vector, totals: Totals) -> Figures:
    decisions, members = _within_bounds(part, decisions), len(part.microgrid.devices)
    bought, internal_price = totals.cluster["import"], totals.cluster["internal_price"]
    bill = float(part.market.price(totals.world["import"]) @ bought)
    common = _import_regret(part, totals) + max(0.0, float(internal_price @ totals.cluster["surplus"]))
    return {
        "cost": part.horizon.hours * (part.cost(decisions) + bill / members),
        "regret": part.horizon.hours * (_device_regret(part, decisions, internal_price) + common / members),
    }


def _within_bounds(part: DevicePart, decisions: Vector) -> Vector:
    region = part.device.feasible_set(part.horizon)
    return np.clip(decisions, region.lower[region.strategy], region.upper[region.strategy])


def _import_regret(part: DevicePart, totals: Totals) -> float:
    bought, slope = totals.cluster["import"], part.market.slope
    others = totals.world["import"] - bought
    margin = part.market.price(others) - totals.cluster["internal_price"]
    least, most = part.microgrid.import_range(part.horizon)
    # Alone, it can use only the room that the others leave under the shared limits.
    least, most = np.clip([-part.market.total_export_max - others, part.market.total_import_max - others], least, most)
    return max(0.0, _gain(np.full(len(bought), slope), margin, bought, least, most))


def _device_regret(part: DevicePart, decisions: Vector, price: Vector) -> float:
    region, cost = part.device.feasible_set(part.horizon), part.cost
    quadratic = region.padded(cost.quadratic)
    linear = region.padded(cost.linear - np.outer(part.device.SIGNS, price).ravel())
    point = region.padded(decisions)
    if region.is_box:
        return _gain(quadratic, linear, point, region.lower, region.upper)

    # Pricing the rows gives a valid bound for any multipliers, and those of a best response make it tight.
    # The response is drawn weakly towards the schedule, because with linear costs it need not be unique.
    pull = 1e-3 * (largest(linear) or 1.0) / part.microgrid.power_scale(part.horizon)
    qp = RepeatedQp(region, sparse.diags(region.padded(2 * cost.quadratic + pull)))
    qp.solve(linear - pull * point)
    bound = np.where(qp.multipliers > 0, region.row_upper, region.row_lower)
    multipliers = np.where(np.isfinite(bound), qp.multipliers, 0.0)
    rows_term = multipliers @ (np.where(multipliers != 0, bound, 0.0) - region.rows @ point)
    priced = linear + region.rows.T @ multipliers
    return max(0.0, _gain(quadratic, priced, point, region.lower, region.upper) + float(rows_term))


def _gain(quadratic: Vector, linear: Vector, at: Vector, lower: Vector, upper: Vector) -> float:
    """How far Σ (quadratic · v² + linear · v) lies, at `at`, above its minimum over a box."""
    corner = np.where(linear > 0, lower, upper)
    best = np.clip(np.divide(-linear, 2 * quadratic, out=corner, where=quadratic > 0), lower, upper)
    return float((quadratic * (at + best) + linear) @ (at - best))
