"""What a runtime needs of a method.

A round is a generator. It yields whom it tells and whom it hears, step by step, and is sent what it has heard.
So gossip and sums over a tree are one mechanism, with one recovery.
"""

from collections.abc import Generator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

from agentnet.methods.agreement.progress import Progress
from agentnet.model.arrays import Vector
from agentnet.model.ledger import Contribution, Figures, Series, Totals

MOST_STEPS = 32
FIRST_CLOSING_STEP = 20  # a method's own steps are below it


class Tell(NamedTuple):
    """`step` is a number below `MOST_STEPS`. In one round, an agent hears each step once at most."""

    step: int
    payload: bytes
    neighbours: Sequence[str]


class Hear(NamedTuple):
    """Waits for a payload of the given length from each of these neighbours. The round gets them in that order."""

    step: int
    lengths: Mapping[str, int]


class Reject(NamedTuple):
    """What these neighbours have just been heard to say is not finite. It is dropped, and may be heard again."""

    step: int
    neighbours: Sequence[str]


_Result = TypeVar("_Result")
Talk: TypeAlias = Generator[Tell | Hear | Reject, Any, _Result]


class Method(Protocol):
    """One agent's side of an algorithm. No neighbour may get more than one round ahead of it."""

    checkpoint_interval: int
    """So many rounds that an agent which has played them knows that all others have begun the first."""

    longest_payload: int

    @property
    def state(self) -> Any:
        """A msgspec struct that holds all that changes from round to round."""

    @property
    def progress(self) -> Progress: ...

    def restore(self, state: Any) -> None:
        """Go back to an earlier `state`."""

    def open(self, secrets: Mapping[str, bytes]) -> Talk[None]:
        """Begin an attempt at the rounds, with a fresh secret for each link. In a single process there are none."""

    def round(self) -> Talk[None]:
        """Add one to the progress's round, or give it an ending, or both."""

    def strategy(self) -> Vector:
        """This agent's share of its cluster's strategy as it stands, which its kind of result knows how to add up."""

    def estimate(self) -> Vector | None:
        """Its view of the joint strategy, if it holds one."""

    def live_series(self) -> Series:
        """This agent's share of what monitors see of its cluster. It must be cheap, and hold nothing private."""

    def contribution(self) -> Contribution:
        """This agent's part of the answer as it stands."""

    def settle(self, totals: Totals) -> Figures:
        """This agent's share of its cluster's closing figures."""
