"""A user's algorithm as a method. Its messages ride on the links of W and V^h, and sweeps judge where it has got to."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from msgspec import Struct

from agentnet.errors import InputError
from agentnet.methods.agreement.progress import Progress
from agentnet.methods.agreement.tree_gather import hear_finite
from agentnet.methods.base import Talk, Tell
from agentnet.methods.general.exact_projection import onto_polyhedron
from agentnet.methods.general.own_part import RUNAWAY, OwnPart
from agentnet.methods.general.protocol import Agent
from agentnet.methods.general.sweep import Seen, Step, Sweeper
from agentnet.methods.general.yardstick import SAFETY, Yardstick
from agentnet.model.arrays import Vector
from agentnet.model.general.game import GamePart
from agentnet.model.ledger import Contribution, Ending, Figures, Sample, Series, Totals
from agentnet.model.network.roster import Neighbourhood, Seat
from agentnet.model.options import Options
from agentnet.user_code import guarded, load_function

_LENGTH, _MESSAGE, _MEAN = 0, 1, Step.ORDER + 1
_SILENT = -1.0
_JUDGED_EVERY = 10
_CHECKPOINT_INTERVAL = 100
_ENDINGS = (None, *Ending)


class Stored(Struct, frozen=True):
    """An entry of the user's state. A shape of None is a plain number."""

    values: Vector
    kind: str
    shape: tuple[int, ...] | None


class State(Struct):
    own: dict[str, Stored]
    seen: Seen
    progress: Progress
    yardstick: Yardstick
    has_overflowed: bool = False


class OwnAlgorithm:
    def __init__(self, part: GamePart, seat: Seat, options: Options) -> None:
        assert part.algorithm
        self._seat, self._options, self._label = seat, options, f"{part.name}: {part.algorithm}"
        self._sweeper = sweeper = Sweeper(alone := OwnPart(part, onto_polyhedron), seat)
        seen, weights = sweeper.first_seen(), (_row(seat.name, seat.world), _row(seat.name, seat.cluster))
        agent = Agent(
            part.name, seat.index, part.own, seen.point.copy(), options.step, *weights, alone.gradient, alone.project
        )
        self._algorithm = algorithm = load_function(part.algorithm, {}, part.folders, part.name)(agent)
        if not all(callable(getattr(algorithm, name, None)) for name in ("send", "receive")):
            raise InputError(f"{self._label} is no algorithm. Give it the methods send and receive.")
        self._send, self._receive = (
            guarded(own, part.name, str(part.algorithm)) for own in (algorithm.send, algorithm.receive)
        )
        self._state, self._most_numbers = State({}, seen, Progress(), Yardstick()), 8 * part.joint_size + 1000
        self.checkpoint_interval, self.longest_payload = _CHECKPOINT_INTERVAL, 16 * self._most_numbers
        self.estimate()

    @property
    def state(self) -> State:
        self._state.own = {name: self._stored(name, value) for name, value in self._algorithm.state.items()}
        return self._state

    @property
    def progress(self) -> Progress:
        return self._state.progress

    def restore(self, state: State) -> None:
        self._state, self._algorithm.state = state, {name: _restored(entry) for name, entry in state.own.items()}

    def open(self, secrets: Mapping[str, bytes]) -> Talk[None]:
        return self._sweeper.open(secrets)

    def round(self) -> Talk[None]:
        progress, neighbours = self.progress, self._seat.neighbours
        told = {} if self._state.has_overflowed else self._outgoing(progress.round)
        for name in neighbours:
            yield Tell(_LENGTH, np.array([len(told[name]) if name in told else _SILENT], float).tobytes(), (name,))
            if name in told:
                yield Tell(_MESSAGE, told[name].tobytes(), (name,))
        heard = yield from hear_finite(_LENGTH, dict.fromkeys(neighbours, 1))
        lengths = {name: int(length) for name, (length,) in zip(neighbours, heard, strict=True) if length >= 0}
        messages = dict(zip(lengths, map(np.copy, (yield from hear_finite(_MESSAGE, lengths))), strict=True))
        if not self._state.has_overflowed:
            with np.errstate(all="ignore"):
                self._receive(progress.round, messages)
            self._state.has_overflowed = not np.abs(self.estimate()).max() < RUNAWAY
        if (progress.round + 1) % _JUDGED_EVERY == 0 or progress.round + 1 >= self._options.max_rounds:
            yield from self._judge()
        progress.round += 1
        if progress.ending is None and progress.round >= self._options.max_rounds:
            progress.ending = Ending.ROUND_LIMIT

    def estimate(self) -> Vector:
        state, size = getattr(self._algorithm, "state", None), self._sweeper.size
        if not isinstance(state, dict) or np.shape(state.get("x", ())) != (size,):
            raise InputError(
                f'{self._label} must keep its estimate of the joint strategy, {size} numbers, in state["x"].'
            )
        return np.array(state["x"], np.float64)

    def strategy(self) -> Vector:
        return self.estimate()[self._sweeper.own] / self._seat.cluster.size

    def live_series(self) -> Series:
        return {}

    def contribution(self) -> Contribution:
        return self._sweeper.contribution(self._state.seen)

    def settle(self, totals: Totals) -> Figures:
        return self._sweeper.figures(self._state.seen, self._state.yardstick.least_length)

    def _outgoing(self, number: int) -> dict[str, Vector]:
        given, told = self._send(number), {}
        if not isinstance(given, Mapping):
            raise InputError(f"{self._label}.send must return a dict of vectors by neighbour, which may be empty.")
        for name, message in given.items():
            if name not in self._seat.neighbours:
                raise InputError(f"{self._label} sends to {name!r}, which is no neighbour. Add that edge to the graph.")
            try:
                told[name] = np.array(message, np.float64).ravel()
            except (TypeError, ValueError):
                raise InputError(f"{self._label} sends what is no vector of numbers. Concatenate its parts.") from None
            if len(told[name]) > self._most_numbers:
                raise InputError(f"{self._label} sends more than {self._most_numbers} numbers at once. Send fewer.")
        self._state.has_overflowed = not all(np.isfinite(message).all() for message in told.values())
        return {} if self._state.has_overflowed else told

    def _judge(self) -> Talk[None]:
        """At the mean of each cluster's estimates of itself, which is also the answer."""
        state, sweeper, progress = self._state, self._sweeper, self.progress
        estimate = np.clip(np.nan_to_num(self.estimate(), nan=RUNAWAY), -2 * RUNAWAY, 2 * RUNAWAY)
        trial, share = np.zeros(sweeper.size), estimate[sweeper.own] / self._seat.cluster.size
        if total := (yield from sweeper.cluster.up(progress.round, _MEAN, share, [state.has_overflowed])):
            trial[sweeper.own] = total[0]
        flag = np.array(total[1]) if total else None
        flags = yield from sweeper.gather.up(_MEAN + 3, [1] * len(sweeper.sizes), flag)
        sweep, verdict = (yield from sweeper.sweep(progress.round, state.seen, trial, rescale=True)), None
        if flags is not None:
            ending, residual, error = Ending.DIVERGED if np.any(flags) else None, 1.0, 1.0
            if sweep and not ending:
                # Its own iterates have more rounding in them than a sweep's, so there is no room for a margin.
                residual, error = state.yardstick.residual(sweep), state.yardstick.worst_error(sweep) / SAFETY
                error = 1.0 if error >= 1 / SAFETY else error
                ending = Ending.CONVERGED if error <= self._options.tolerance else None
            verdict = np.array([_ENDINGS.index(ending), residual, error, state.yardstick.least_length], float)
        number, residual, error, state.yardstick.least_length = (
            yield from sweeper.world.down(Step.ORDER, 4, verdict)
        ).tolist()
        progress.ending, sample = (
            _ENDINGS[int(number)],
            Sample(progress.round + 1, residual, error, self._options.step or 0.0),
        )
        if self._options.record_path:
            progress.record(sample, share, estimate if self._seat.is_first else None)
        else:
            progress.record(sample, None)

    def _stored(self, name: Any, value: Any) -> Stored:
        is_number = type(value) in (bool, int, float)
        if not (
            isinstance(name, str)
            and (is_number or (isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biuf"))
        ):
            raise InputError(f"{self._label}: state[{name!r}] is no array and no number, so no checkpoint can hold it.")
        array = np.asarray(value)
        return Stored(array.astype(np.float64).ravel(), array.dtype.name, None if is_number else array.shape)


def _restored(entry: Stored) -> Any:
    values = entry.values.astype(entry.kind)
    return values.item() if entry.shape is None else values.reshape(entry.shape)


def _row(name: str, view: Neighbourhood) -> dict[str, float]:
    return {name: 1 - math.fsum(view.weights), **dict(zip(view.neighbours, view.weights, strict=True))}
