"""A store that starts outside its band may stay so only until its microgrid can have brought it back."""

import logging

import numpy as np
from msgspec.structs import replace

from agentnet.model.microgrid.devices.store import Store
from agentnet.model.microgrid.grid import Microgrid
from agentnet.model.microgrid.horizon import Horizon

log = logging.getLogger(__name__)


def with_stores_eased(grid: Microgrid, horizon: Horizon) -> Microgrid:
    devices = grid.devices
    ranges = [device.lasting_range(horizon) for device in devices if not isinstance(device, Store)]
    least, most = np.reshape(ranges, (-1, 2, horizon.slots)).sum(axis=0)
    # Whatever is stored elsewhere is not counted on, and the other stores are left what they need.
    needs = {place: device.steady_draw(horizon) for place, device in enumerate(devices) if isinstance(device, Store)}
    spare, room = grid.import_max + most - grid.demand - sum(needs.values()), grid.export_max + grid.demand - least
    eased = list(devices)
    for place, device in enumerate(devices):
        if isinstance(device, Store):
            eased[place], power = device.eased_into_band(horizon, spare + needs[place], room)
            spare, room = spare + np.minimum(power + needs[place], 0), room - np.maximum(power, 0)
            if eased[place] is not device:
                log.warning(
                    "Note: %s/%s starts at %g, outside its band, and is brought back as fast as it can be.",
                    *(grid.name, device.name, device.initial_energy),
                )
    return replace(grid, devices=tuple(eased))
