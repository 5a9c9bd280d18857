"""All that changes from one iteration to the next: what a checkpoint holds."""

import math

from msgspec import Struct

from agentnet.methods.agreement.progress import Progress
from agentnet.methods.newton.holdings import Holding
from agentnet.methods.newton.scales import GameScales
from agentnet.methods.numerics.barrier import Iterate
from agentnet.model.arrays import Vector


class Path(Struct):
    """One run of the interior-point method: this agent's blocks, its microgrid's price λ and the market's mark-up μ.

    `length` is the last step's, and `gap` is the mean gap from which it was taken.
    """

    iterates: dict[Holding, Iterate]
    price: Vector
    markup: Vector
    began_at: int = 0
    length: float = 0.0
    gap: float = math.inf


class State(Struct):
    """`tie_break` moves among the equilibria that `path` has found. The prices of `path` hold for all of them.

    `closed` marks the directions that a one-way battery has been denied.
    """

    progress: Progress
    scales: GameScales | None = None
    path: Path | None = None
    tie_break: Path | None = None
    closed: list[bool] | None = None
