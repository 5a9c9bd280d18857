"""A microgrid's bill, and the evidence that its import is the best one at the reported prices."""

import numpy as np

from agentnet.methods.settlement.evidence import Scales, examine
from agentnet.model.arrays import largest
from agentnet.model.ledger import Figures, Totals
from agentnet.model.microgrid.scenario import DevicePart
from agentnet.model.polyhedron import Polyhedron
from agentnet.model.programme import Programme

_ROUNDING = 1e-13  # of the total import, which may dwarf this microgrid


def settle_connection(part: DevicePart, totals: Totals, scales: Scales) -> Figures:
    """Costs and regrets are hourly."""
    market, grid, no_rows = part.market, part.microgrid, np.empty(0)
    bought, price = totals.cluster["import"], totals.cluster["internal_price"]
    total, congestion = totals.world["import"], totals.world["congestion_price"]
    others, noise = total - bought, _ROUNDING * largest(total)
    scales = scales._replace(price=max(scales.price, largest(market.base_price), market.slope * largest(total)))
    curvature, linear = np.full(len(bought), 2 * market.slope), market.price(others)
    room = Polyhedron.box(-market.total_export_max - others - noise, market.total_import_max - others + noise)

    # Alone, it can use only the room that the others leave under the shared limits, and pays no congestion price.
    own_limits = Polyhedron.box(*grid.import_range(part.horizon))
    reachable = Polyhedron.box(*np.clip([room.lower, room.upper], own_limits.lower, own_limits.upper))
    alone = examine(Programme(reachable, curvature, linear), bought, price, no_rows, scales)
    priced = examine(Programme(own_limits, curvature, linear + congestion), bought, price, no_rows, scales)
    # A congestion price is due only where no room is left.
    unused = np.select([congestion > 0, congestion < 0], [room.upper - bought, bought - room.lower]) - 2 * noise
    unused = np.clip(unused, 0, np.abs(congestion) / market.slope if market.slope else np.inf)
    return {
        "cost": float(market.price(total) @ bought),
        "violation": priced.violation + max(0.0, float(np.max([room.lower - bought, bought - room.upper]))),
        "regret": alone.regret + max(0.0, float(price @ totals.cluster["surplus"])),
        "tied_regret": alone.tied_regret,
        "squared_distance": priced.squared_distance + float(unused @ unused),
    }
