"""Everything that crosses a link.

An *epoch* is one attempt at the rounds, begun by all agents from the same checkpoint. Agents tell the
coordinator their whole `Status` again and again, and each `Order` answers one. So either side may lose,
repeat or forget any message.
"""

from enum import StrEnum
from typing import Annotated, NamedTuple, TypeAlias

from msgspec import Meta, Struct

from agentnet.model.arrays import Vector
from agentnet.model.ledger import Contribution, Ending, Figures, Sample, Series, Totals
from agentnet.model.network.roster import Seat
from agentnet.model.options import Options

HEARTBEAT = 1.0  # seconds between an agent's statuses
SILENCE = 3 * HEARTBEAT  # after which a peer counts as lost
SECRET_BYTES = 32


class Mark(NamedTuple):
    """Names a checkpoint. Those of one round from different epochs may differ, and are never mixed."""

    round: int
    epoch: int


BEGINNING = Mark(0, 0)


class Round(Struct, frozen=True, array_like=True, tag=0):
    """What a method tells one neighbour in one step of a round. `hops` counts the delays on the longest way to it."""

    sender: str
    epoch: int
    round: int
    step: int
    hops: Annotated[int, Meta(ge=0, le=2**62)]  # with room to count on
    payload: bytes


class Nudge(Struct, frozen=True, array_like=True, tag=1):
    """Asks a neighbour to send its frame of a step again."""

    sender: str
    epoch: int
    round: int
    step: int


class NotYet(Struct, frozen=True, array_like=True, tag=2):
    """Answers a nudge for a frame that has still to be made, and so shows that the link works."""

    sender: str
    epoch: int


class Greeting(Struct, frozen=True, array_like=True, tag=3):
    """Opens an epoch on a link, with half of its secret and, inside a cluster, digests of the constraints."""

    sender: str
    epoch: int
    secret: Annotated[bytes, Meta(min_length=SECRET_BYTES, max_length=SECRET_BYTES)]
    terms: dict[str, str] | None


PeerMessage: TypeAlias = Round | Nudge | NotYet | Greeting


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
    hops: int = 0
    reason: str = ""
    figures: Figures | None = None
    estimates: list[Vector] = []


class Parcel(Struct, frozen=True):
    digest: str
    size: int


class Status(Struct, frozen=True, tag=True, omit_defaults=True):
    """`life` is drawn anew by each process. A ready agent draws a `ticket`, which only one `Start` can use.

    Of the neighbours that it is `waiting_for`, it has no working connection to the `unanswered`. A large report
    comes without its bulk, which is in a `parcel`.
    """

    name: str
    life: int
    sequence: int
    terms: dict[str, str]
    strategy_size: int
    phase: Phase
    echo: int = 0
    addresses: Annotated[tuple[str, ...], Meta(max_length=4)] = ()
    ticket: int = 0
    checkpoints: tuple[Mark, ...] = ()
    epoch: int = 0
    round: int = 0
    steps: int = 0
    seconds: float = 0.0
    waiting_for: tuple[str, ...] = ()
    unanswered: tuple[str, ...] = ()
    history: list[Sample] = []
    live_series: Series = {}
    report: Report | None = None
    failure: Failure | None = None
    attempt: int = 0
    parcel: Parcel | None = None


class Piece(Struct, frozen=True, tag=True):
    """Of an agent's parcel, as it was fetched."""

    name: str
    digest: str
    offset: int
    content: bytes


class Standby(Struct, frozen=True, tag=True):
    """Sent between a timetable's runs. An agent that has read its files for a `roll_call` names it, with its terms."""

    name: str
    roll_call: int = 0
    terms: dict[str, str] = {}


class Pulse(Struct, frozen=True, tag=True):
    """Sent for an agent that is alive, but too deep in a computation to send a status."""

    name: str
    life: int


class Watch(Struct, frozen=True, tag=True):
    """Asks for a snapshot of the run."""

    needs_info: bool = True


Request: TypeAlias = Status | Piece | Standby | Pulse | Watch


class Welcome(Struct, frozen=True, tag=True):
    seat: Seat
    options: Options
    keys: dict[str, str]
    relay: str = ""


class Start(Struct, frozen=True, tag=True):
    ticket: int
    epoch: int
    checkpoint: Mark
    addresses: dict[str, tuple[str, ...]]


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
    """Nothing to do; the coordinator is alive. By echoing `challenge`, an agent proves that it is too.

    `addresses` are the newest of the neighbours that it cannot reach.
    """

    challenge: int = 0
    addresses: dict[str, tuple[str, ...]] = {}


class Fetch(Struct, frozen=True, tag=True):
    digest: str
    offset: int


class Call(Struct, frozen=True, tag=True, omit_defaults=True):
    """Answers a standby. While a run is open, it has a `roll_call` and a `start`, and then an `attempt` to join.

    `counted` is the last attempt whose result stands. `remark` says why the run goes on without this agent.
    """

    counted: int = 0
    roll_call: int = 0
    start: int = 0
    announced: Series = {}
    attempt: int = 0
    left_out: tuple[str, ...] = ()
    remark: str = ""
    waits_for: str = ""


Order: TypeAlias = Welcome | Start | Halt | Settle | Dismiss | Noted | Fetch
