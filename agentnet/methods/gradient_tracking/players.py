"""Gradient tracking for an agent of either kind of game."""

from agentnet.methods.gradient_tracking.game_player import GamePlayer
from agentnet.methods.gradient_tracking.method import GradientTracking
from agentnet.methods.gradient_tracking.microgrid_player import MicrogridPlayer
from agentnet.model.general.game import GamePart
from agentnet.model.microgrid.scenario import DevicePart
from agentnet.model.network.roster import Seat
from agentnet.model.options import Options


def for_game(part: GamePart, seat: Seat, options: Options) -> GradientTracking:
    return GradientTracking(GamePlayer(part), seat, options)


def for_device(part: DevicePart, seat: Seat, options: Options) -> GradientTracking:
    return GradientTracking(MicrogridPlayer(part, seat, options.tolerance), seat, options)
