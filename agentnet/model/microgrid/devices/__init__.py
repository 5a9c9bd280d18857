"""The kinds of device. A new kind is one file, and its name in `Device`."""

from typing import TypeAlias, get_args

from agentnet.model.microgrid.devices.battery import Battery
from agentnet.model.microgrid.devices.flexible_load import FlexibleLoad
from agentnet.model.microgrid.devices.generator import Generator
from agentnet.model.microgrid.devices.heat_pump import HeatPump
from agentnet.model.microgrid.devices.meter import Meter
from agentnet.model.microgrid.devices.renewable import Renewable

Device: TypeAlias = Generator | Battery | Renewable | HeatPump | FlexibleLoad | Meter
KINDS: dict[str, type[Device]] = {kind.kind(): kind for kind in get_args(Device) if kind is not Meter}
