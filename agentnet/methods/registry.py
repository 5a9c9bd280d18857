"""The one place that knows the methods by name."""

from agentnet.methods.base import Method
from agentnet.methods.gradient_tracking import GradientTracking
from agentnet.methods.microgrid_player import MicrogridPlayer
from agentnet.model.options import Options
from agentnet.model.roster import Seat
from agentnet.model.scenario import DevicePart


def create_method(part: DevicePart, seat: Seat, options: Options) -> Method:
    return GradientTracking(MicrogridPlayer(part, seat.cluster_index, seat.strategy_sizes), seat, options)
