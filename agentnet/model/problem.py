"""The two kinds of game, wherever either will do. Both answer the same questions, so no one need ask which it is."""

from typing import TypeAlias

from agentnet.model.general.game import GamePart, GeneralGame
from agentnet.model.general.setting import GeneralSetting
from agentnet.model.microgrid.scenario import DevicePart, Scenario
from agentnet.model.microgrid.setting import MicrogridSetting

Problem: TypeAlias = Scenario | GeneralGame
Part: TypeAlias = DevicePart | GamePart
Setting: TypeAlias = MicrogridSetting | GeneralSetting
