"""The two kinds of game, wherever either will do."""

from typing import TypeAlias

from msgspec.structs import replace

from agentnet import defaults
from agentnet.errors import InputError
from agentnet.model.general.game import GamePart, GeneralGame
from agentnet.model.microgrid.scenario import DevicePart, Scenario
from agentnet.model.microgrid.setting import Setting

Problem: TypeAlias = Scenario | GeneralGame
Part: TypeAlias = DevicePart | GamePart


def without_paths(part: Part) -> Part:
    """The part without where its files happen to lie, for a fingerprint."""
    return replace(part, folders=()) if isinstance(part, GamePart) else part


def choose_method(setting: Setting | None, method: str | None, step: float | None = None, central: bool = False) -> str:
    """The default method for a kind of game, or the given one if it can solve it. A general game has no setting."""
    for_microgrids, by_gradient = defaults.CENTRAL_METHODS if central else defaults.METHODS
    method = method or (for_microgrids if setting else by_gradient)
    if method not in (for_microgrids, by_gradient):
        raise InputError(f'the method "{method}" is not known here. Choose {for_microgrids} or {by_gradient}.')
    if method == for_microgrids and not setting:
        raise InputError(f"{method} solves only microgrid games. Use the method {by_gradient}.")
    if method == for_microgrids and step:
        raise InputError(f"{method} has no step. Use the method {by_gradient}, or leave the step out.")
    if method == by_gradient and setting and setting.market.has_limits:
        raise InputError(
            f"{method} cannot keep total_import_max or total_export_max, since each microgrid is projected onto "
            f"its own constraints alone. Use the method {for_microgrids}."
        )
    return method
