"""What is checked before a run, for each kind of game."""

from functools import singledispatch

import numpy as np

from agentnet.errors import InputError
from agentnet.methods.central.common_point import have_common_point
from agentnet.methods.central.feasibility import microgrid_problems, shared_limit_problems
from agentnet.methods.central.monotonicity import warn_unless_monotone
from agentnet.methods.gradient_tracking.game_player import GamePlayer
from agentnet.methods.numerics.projections import is_empty
from agentnet.model.general.game import GamePart, GeneralGame, PolyhedronSet
from agentnet.model.microgrid.scenario import DevicePart, Scenario


def require_solvable(subject: Scenario | GeneralGame | DevicePart | GamePart) -> None:
    """Of a whole game or, as far as an owner can tell alone, of one agent's part."""
    if problems := _problems(subject):
        raise InputError(*problems)


@singledispatch
def try_user_code(problem: Scenario | GeneralGame) -> None:
    """Load every agent's functions here, check each gradient against its cost, and take a first gradient."""


@try_user_code.register
def _(game: GeneralGame) -> None:
    for part in game.parts().values():
        player, joint = GamePlayer(part), np.zeros(part.joint_size)
        joint[part.own] = player.project(player.start())
        player.gradient(joint)


@singledispatch
def _problems(subject: object) -> list[str]:
    raise NotImplementedError


@_problems.register
def _(scenario: Scenario) -> list[str]:
    problems = [text for grid in scenario.microgrids for text in microgrid_problems(grid, scenario.horizon)]
    return problems or (shared_limit_problems(scenario) if scenario.market.has_limits else [])


@_problems.register
def _(part: DevicePart) -> list[str]:
    return microgrid_problems(part.microgrid, part.horizon)


@_problems.register
def _(game: GeneralGame) -> list[str]:
    problems = [text for cluster in game.roster.clusters for text in _problems(game.agents[cluster.agents[0]])]
    if not problems and (shared := game.setting.shared) and not have_common_point(game, shared):
        problems = ["[shared]: no point of the clusters' sets keeps all the shared constraints. Ease one of them."]
    if not problems:
        warn_unless_monotone(game)
    return problems


@_problems.register
def _(part: GamePart) -> list[str]:
    if isinstance(part.region, PolyhedronSet) and is_empty(part.region):
        return [f'cluster "{part.cluster}": no point keeps all the constraints of its set. Ease one of them.']
    return []
