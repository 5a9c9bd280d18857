"""The central projected-gradient scheme for either kind of game."""

from agentnet.methods.central.projected_gradient import solve_by_projected_gradient
from agentnet.methods.gradient_tracking.game_player import GamePlayer
from agentnet.methods.gradient_tracking.microgrid_player import MicrogridPlayer
from agentnet.model.general.game import GeneralGame
from agentnet.model.ledger import Outcome
from agentnet.model.microgrid.scenario import Scenario
from agentnet.model.options import Options


def solve_game(game: GeneralGame, options: Options) -> Outcome:
    players = {name: GamePlayer(part) for name, part in game.parts().items()}
    return solve_by_projected_gradient(game.roster, players, options)


def solve_microgrids(scenario: Scenario, options: Options) -> Outcome:
    seats = scenario.roster.seats()
    players = {name: MicrogridPlayer(part, seats[name], options.tolerance) for name, part in scenario.parts().items()}
    return solve_by_projected_gradient(scenario.roster, players, options)
