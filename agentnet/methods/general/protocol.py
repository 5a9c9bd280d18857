"""What an algorithm of one's own is given, and what it must provide."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import ArrayLike

from agentnet.model.arrays import Vector


@dataclass(frozen=True)
class Agent:
    """One agent's view of a general game. `weights` are its row of W and `cluster_weights` of V^h, its own included.

    `gradient` takes a joint strategy, and `project` one of the cluster's, which is the slice `own` of it.
    """

    name: str
    index: int
    own: slice
    start: Vector
    step: float | None
    weights: Mapping[str, float]
    cluster_weights: Mapping[str, float]
    gradient: Callable[[Vector], Vector]
    project: Callable[[Vector], Vector]


class Algorithm(Protocol):
    """Made once in each agent. `state` holds all that changes, as arrays and numbers, and "x" is its joint estimate."""

    state: dict[str, Any]

    def __init__(self, agent: Agent) -> None: ...

    def send(self, round: int) -> Mapping[str, ArrayLike]:
        """A vector for each of the neighbours, in W or V^h, that it tells in this round."""

    def receive(self, round: int, messages: Mapping[str, Vector]) -> None:
        """Take a step, with what its neighbours have told it in this round."""
