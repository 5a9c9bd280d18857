"""The evidence that a microgrid's import, and what it leaves unserved, are the best at the reported prices."""

import numpy as np

from agentnet.methods.settlement.evidence import Evidence, Scales, combined, examine
from agentnet.model.arrays import largest
from agentnet.model.ledger import Totals
from agentnet.model.microgrid.scenario import DevicePart
from agentnet.model.polyhedron import Polyhedron

_ROUNDING = 1e-13  # of the total import, which may dwarf this microgrid


def examine_connection(part: DevicePart, totals: Totals, scales: Scales) -> Evidence:
    market, grid, horizon = part.market, part.microgrid, part.horizon
    bought, price = totals.cluster["import"], totals.cluster["internal_price"]
    total, congestion = totals.world["import"], totals.world["congestion_price"]
    others, noise = total - bought, _ROUNDING * largest(total)
    scales = scales._replace(price=max(scales.price, largest(market.base_price), market.slope * largest(total)))
    room = Polyhedron.box(-market.total_export_max - others - noise, market.total_import_max - others + noise)
    own_limits = Polyhedron.box(*grid.import_range(horizon))
    curvature, linear = market.as_seen(bought, total)

    # Alone, it can use only the room that the others leave under the shared limits, and pays no congestion price.
    reachable = Polyhedron.box(*np.clip([room.lower, room.upper], own_limits.lower, own_limits.upper))
    programme = grid.billed(reachable, curvature, linear, horizon)
    x, multipliers = programme.completed(bought), totals.cluster.get("connection_multipliers", np.empty(0))
    alone = examine(programme, x, price, multipliers, scales)
    # The way to the equilibrium is that of the potential, in which even a price taker's import moves the price.
    bend = market.total_curvature + market.own_curvature
    programme = grid.billed(own_limits, bend, linear + (curvature - bend) * bought + congestion, horizon)
    priced = examine(programme, x, price, multipliers, scales)

    # A congestion price is due only where no room is left.
    unused = np.select([congestion > 0, congestion < 0], [room.upper - bought, bought - room.lower]) - 2 * noise
    unused = np.clip(unused, 0, np.abs(congestion) / market.slope if market.slope else np.inf)
    evidence = Evidence(
        violation=priced.violation + max(0.0, float(np.max([room.lower - bought, bought - room.upper]))),
        regret=alone.regret + max(0.0, float(price @ totals.cluster["surplus"])),
        excused_regret=alone.excused_regret,
        squared_distance=priced.squared_distance + float(unused @ unused),
    )
    if lost_load := grid.lost_load():
        return combined(evidence, examine(lost_load, totals.cluster["unserved"], price, np.empty(0), scales))
    return evidence
