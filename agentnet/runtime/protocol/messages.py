"""Everything that crosses a link.

An *epoch* is one attempt at the rounds, begun by all agents from the same checkpoint. Agents tell the
coordinator their whole `Status` again and again, and each `Order` answers one. So either side may lose,
repeat or forget any message.
"""

from enum import StrEnum
from typing import NamedTuple, TypeAlias

from msgspec import Struct

from agentnet.model.arrays import Vector
from agentnet.model.ledger import Contribution, Ending, Figures, Sample, Series, Totals
from agentnet.model.network.roster import Seat
from agentnet.model.options import Options

HEARTBEAT = 1.0  # seconds between an agent's statuses
SILENCE = 3 * HEARTBEAT  # after which a peer counts as lost


class Mark(NamedTuple):
    """Names a checkpoint. Those of one round from different epochs may differ, and are never mixed."""

    round: int
    epoch: int


BEGINNING = Mark(0, 0)


class Round(Struct, frozen=True, array_like=True, tag=0):
    """One round's message to one neighbour. An epoch's first also has digests of the cluster's constraints."""

    sender: str
    epoch: int
    round: int
    world: bytes
    cluster: bytes
    terms: dict[str, str] | None


class Nudge(Struct, frozen=True, array_like=True, tag=1):
    """Asks a neighbour to send its message of a round again."""

    sender: str
    epoch: int
    round: int


PeerMessage: TypeAlias = Round | Nudge


class Phase(StrEnum):
    JOINING = "joining"
    READY = "ready"
    RUNNING = "running"
    FINISHED = "finished"
    GONE = "gone"


class Failure(Struct, frozen=True):
    reason: str
    is_bad_input: bool = False


class Report(Struct, frozen=True):
    ending: Ending
    contribution: Contribution
    path: list[Vector]
    figures: Figures | None = None


class Status(Struct, frozen=True, tag=True, omit_defaults=True):
    """`life` is drawn anew by each process. A ready agent draws a `ticket`, which only one `Start` can use."""

    name: str
    life: int
    sequence: int
    terms: dict[str, str]
    strategy_size: int
    phase: Phase
    echo: int = 0
    address: str = ""
    ticket: int = 0
    checkpoints: tuple[Mark, ...] = ()
    epoch: int = 0
    round: int = 0
    seconds: float = 0.0
    waiting_for: tuple[str, ...] = ()
    history: list[Sample] = []
    live_series: Series = {}
    report: Report | None = None
    failure: Failure | None = None


class Pulse(Struct, frozen=True, tag=True):
    """Sent for an agent that is alive, but too deep in a computation to send a status."""

    name: str
    life: int


class Watch(Struct, frozen=True, tag=True):
    """Asks for a snapshot of the run."""

    needs_info: bool = True


Request: TypeAlias = Status | Pulse | Watch


class Welcome(Struct, frozen=True, tag=True):
    seat: Seat
    options: Options
    keys: dict[str, str]


class Start(Struct, frozen=True, tag=True):
    ticket: int
    epoch: int
    checkpoint: Mark
    addresses: dict[str, str]


class Halt(Struct, frozen=True, tag=True):
    epoch: int


class Settle(Struct, frozen=True, tag=True):
    epoch: int
    totals: Totals


class Dismiss(Struct, frozen=True, tag=True):
    """The run is over for this agent: with an ending if the result is safe, or else with a failure."""

    ending: Ending | None = None
    failure: Failure | None = None


class Noted(Struct, frozen=True, tag=True):
    """Nothing to do; the coordinator is alive. By echoing `challenge`, an agent proves that it is too."""

    challenge: int = 0


Order: TypeAlias = Welcome | Start | Halt | Settle | Dismiss | Noted
