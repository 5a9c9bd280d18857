"""The blocks that one agent holds, and the prices at which they sell."""

from enum import StrEnum

import numpy as np

from agentnet.model.arrays import Vector
from agentnet.model.microgrid.scenario import DevicePart
from agentnet.model.network.roster import Seat
from agentnet.model.polyhedron import Polyhedron
from agentnet.model.programme import Programme

_MARKET_GIVES_FIRST = 0.1  # of the penalty, so that a microgrid is blamed only for what its own limits cause


class Holding(StrEnum):
    """Every agent has its DEVICE. A microgrid's root has its CONNECTION and any LOST_LOAD, and W's the TOTAL import.

    A root also has a reserve that can close its balance, at a penalty, where limits might keep it open. So the
    iterations always come to rest, and a reserve that is then in use shows that the game is infeasible.
    """

    DEVICE = "device"
    LOST_LOAD = "lost load"
    RESERVE = "reserve"
    CONNECTION = "connection"
    TOTAL = "total"
    MARKET_RESERVE = "market reserve"

    def price(self, internal: Vector, markup: Vector) -> Vector:
        if self in IN_MICROGRID:
            return internal
        return internal - markup if self is Holding.CONNECTION else markup


IN_MICROGRID = (Holding.DEVICE, Holding.LOST_LOAD, Holding.RESERVE)
IN_MARKET = (Holding.TOTAL, Holding.MARKET_RESERVE)


def held_programmes(part: DevicePart, device: Programme, seat: Seat, penalty: float) -> dict[Holding, Programme]:
    market, grid, programmes = part.market, part.microgrid, {Holding.DEVICE: device}
    if seat.cluster.parent is None:
        programmes[Holding.CONNECTION] = grid.connection(market, part.horizon)
        if lost_load := grid.lost_load():
            programmes[Holding.LOST_LOAD] = lost_load
        if np.isfinite([grid.import_max, grid.export_max]).any():
            programmes[Holding.RESERVE] = _reserve(part.horizon.slots, penalty)
    if seat.is_speaker and market.couples_microgrids:
        programmes[Holding.TOTAL] = market.total()
        if market.has_limits:
            programmes[Holding.MARKET_RESERVE] = _reserve(part.horizon.slots, _MARKET_GIVES_FIRST * penalty)
    return programmes


def _reserve(slots: int, penalty: float) -> Programme:
    region = Polyhedron.box(np.zeros(2 * slots), np.full(2 * slots, np.inf))
    return Programme(region, np.zeros(2 * slots), np.full(2 * slots, penalty), signs=(1.0, -1.0))
