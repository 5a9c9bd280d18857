"""What a runtime needs of a method."""

from typing import Any, Protocol

from agentnet.methods.agreement.progress import Progress
from agentnet.model.arrays import Matrix, Vector
from agentnet.model.ledger import Contribution, Figures, Series, Totals


class Method(Protocol):
    """One agent's side of an algorithm. Each round, it sends `message()` and then takes a `step`."""

    state: Any
    """A msgspec struct that holds all that changes from round to round."""

    @property
    def progress(self) -> Progress: ...

    def restore(self, state: Any) -> None:
        """Go back to an earlier `state`."""

    def message(self) -> tuple[Vector, Vector]:
        """What goes to the neighbours in W, and to those in V^h. Neither changes its length."""

    def step(self, world: Matrix, cluster: Matrix) -> None:
        """Advance one round on the neighbours' messages: a row each, in the seat's order, on loan for the call."""

    def live_series(self) -> Series:
        """This agent's share of what monitors see of its cluster. It must be cheap, and hold nothing private."""

    def contribution(self) -> Contribution:
        """This agent's part of the answer as it stands."""

    def settle(self, totals: Totals) -> Figures:
        """This agent's share of its cluster's closing figures."""
