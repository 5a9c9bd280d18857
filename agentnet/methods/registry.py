"""The one place that knows the methods, and the kinds of game, by name."""

from functools import partial

from agentnet.defaults import PRICE_CONSENSUS
from agentnet.methods.base import Method
from agentnet.methods.gradient_tracking.game_player import GamePlayer
from agentnet.methods.gradient_tracking.method import GradientTracking, Player
from agentnet.methods.gradient_tracking.microgrid_player import MicrogridPlayer
from agentnet.methods.price_consensus.method import PriceConsensus
from agentnet.model.general.game import GamePart
from agentnet.model.microgrid.scenario import DevicePart
from agentnet.model.network.roster import Seat
from agentnet.model.options import Options
from agentnet.model.problem import Part
from agentnet.user_code import load_function


def create_player(part: Part, seat: Seat) -> Player:
    if isinstance(part, GamePart):
        return GamePlayer(part, partial(load_function, folders=part.folders, agent=part.name))
    return MicrogridPlayer(part, seat.cluster_index, seat.strategy_sizes)


def create_method(part: Part, seat: Seat, options: Options) -> Method:
    if options.method == PRICE_CONSENSUS and isinstance(part, DevicePart):
        return PriceConsensus(part, seat, options)
    return GradientTracking(create_player(part, seat), seat, options)
