"""The one place that knows the methods by name."""

from agentnet.defaults import PRICE_CONSENSUS
from agentnet.methods.base import Method
from agentnet.methods.gradient_tracking import GradientTracking, Player
from agentnet.methods.microgrid_player import MicrogridPlayer
from agentnet.methods.price_consensus import PriceConsensus
from agentnet.model.options import Options
from agentnet.model.roster import Seat
from agentnet.model.scenario import DevicePart


def create_player(part: DevicePart, seat: Seat) -> Player:
    return MicrogridPlayer(part, seat.cluster_index, seat.strategy_sizes)


def create_method(part: DevicePart, seat: Seat, options: Options) -> Method:
    if options.method == PRICE_CONSENSUS:
        return PriceConsensus(part, seat, options)
    return GradientTracking(create_player(part, seat), seat, options)
