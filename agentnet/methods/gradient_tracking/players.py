"""Gradient tracking for an agent of either kind of game."""

from functools import partial

from agentnet.methods.gradient_tracking.game_player import GamePlayer
from agentnet.methods.gradient_tracking.method import GradientTracking
from agentnet.methods.gradient_tracking.microgrid_player import MicrogridPlayer
from agentnet.model.general.game import GamePart
from agentnet.model.microgrid.scenario import DevicePart
from agentnet.model.network.roster import Seat
from agentnet.model.options import Options
from agentnet.user_code import load_function


def game_player(part: GamePart) -> GamePlayer:
    """Loads the agent's functions, and checks its gradient against its cost."""
    return GamePlayer(part, partial(load_function, folders=part.folders, agent=part.name))


def for_game(part: GamePart, seat: Seat, options: Options) -> GradientTracking:
    return GradientTracking(game_player(part), seat, options)


def for_device(part: DevicePart, seat: Seat, options: Options) -> GradientTracking:
    return GradientTracking(MicrogridPlayer(part, seat, options.tolerance), seat, options)
