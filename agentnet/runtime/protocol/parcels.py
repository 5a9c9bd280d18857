"""A report of any size in frames of a fixed one. The coordinator fetches it piece by piece, so nothing piles up."""

import hashlib
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import astuple, replace

from agentnet.model.arrays import Vector
from agentnet.model.ledger import Contribution
from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.messages import SILENCE, Failure, Fetch, Parcel, Piece, Report, Status
from agentnet.runtime.protocol.snapshot import RunInfo

PIECE_BYTES = 2**19
_SMALL_BYTES = 2**16
_AT_ONCE = 8
_Bulk = tuple[Contribution, list[Vector], list[Vector]]


def largest_report(info: RunInfo) -> int:
    """With room to spare: some series, a method's multipliers for each device, and a path of up to 401 samples."""
    members = max(len(cluster.members) for cluster in info.roster.clusters)
    length, joint = info.setting.series_length, sum(cluster.strategy_size for cluster in info.roster.clusters)
    return PIECE_BYTES + 8 * (length * (32 + 4 * members) + 410 * (2 * length + joint) * info.options.record_path)


def is_finite(contribution: Contribution) -> bool:
    return all(np.isfinite(values).all() for share in astuple(contribution)[:3] for values in share.values())


class Dispatch:
    """An agent's end."""

    def __init__(self) -> None:
        self._packed: Contribution | None = None
        self._content, self._parcel = b"", Parcel("", 0)

    def lightened(self, status: Status) -> Status:
        if not (report := status.report):
            return status
        if report.contribution is not self._packed:
            self._packed, self._content = (
                report.contribution,
                codec.pack((report.contribution, report.path, report.estimates)),
            )
            self._parcel = Parcel(_digest(self._content), len(self._content))
        if self._parcel.size <= _SMALL_BYTES:
            return status
        return replace(status, report=_with_bulk(report, (Contribution({}, {}, {}), [], [])), parcel=self._parcel)

    def piece(self, name: str, fetch: Fetch) -> Piece | None:
        content = self._content[fetch.offset : fetch.offset + PIECE_BYTES]
        return Piece(name, fetch.digest, fetch.offset, content) if fetch.digest == self._parcel.digest else None


@dataclass
class _Delivery:
    parcel: Parcel
    content: bytearray = field(default_factory=bytearray)
    pieces: int = 0
    bulk: _Bulk | None = None


class Deliveries:
    """The coordinator's end. It holds one parcel for each agent, of `limit` bytes at most."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._deliveries: dict[str, _Delivery] = {}
        self._fetched_at: dict[str, float] = {}

    def completed(self, status: Status, now: float) -> tuple[Status, Fetch | None]:
        """With its whole report, or with none so far. Pieces count as steps, so that the run is seen to move."""
        if not (status.parcel and status.report):
            return status, None
        if status.parcel.size > self._limit:
            reason = (
                f"{status.name} has a report of {status.parcel.size:,} bytes, which no agent of this game can have."
            )
            return replace(status, report=None, failure=Failure(reason)), None
        delivery = self._deliveries.get(status.name)
        if not delivery or delivery.parcel != status.parcel:
            delivery = self._deliveries[status.name] = _Delivery(status.parcel)
        report = _with_bulk(status.report, delivery.bulk) if delivery.bulk else None
        return replace(status, report=report, steps=status.steps + delivery.pieces), self._next(status.name, now)

    def take(self, piece: Piece, now: float) -> Fetch | None:
        """Raises `MalformedError` if the parcel is not what it was said to be."""
        delivery = self._deliveries.get(piece.name)
        if (
            not delivery
            or delivery.bulk
            or (piece.digest, piece.offset) != (delivery.parcel.digest, len(delivery.content))
        ):
            return None
        delivery.content += piece.content
        delivery.pieces += 1
        if len(delivery.content) >= delivery.parcel.size:
            content, delivery.content = bytes(delivery.content), bytearray()
            self._fetched_at.pop(piece.name, None)
            if _digest(content) != piece.digest or not is_finite((bulk := codec.unpack(content, _Bulk))[0]):
                raise codec.MalformedError("its report is damaged, or not finite")
            delivery.bulk = bulk
        return self._next(piece.name, now)

    def _next(self, name: str, now: float) -> Fetch | None:
        delivery = self._deliveries[name]
        self._fetched_at = {other: at for other, at in self._fetched_at.items() if now - at < SILENCE}
        if delivery.bulk or (name not in self._fetched_at and len(self._fetched_at) >= _AT_ONCE):
            return None
        self._fetched_at[name] = now
        return Fetch(delivery.parcel.digest, len(delivery.content))


def _with_bulk(report: Report, bulk: _Bulk) -> Report:
    return replace(report, contribution=bulk[0], path=bulk[1], estimates=bulk[2])


def _digest(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=12).hexdigest()
