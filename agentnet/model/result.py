"""What the result of any game says about its run, field for field as result.json holds it."""

import math
from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from agentnet.model.arrays import Vector
from agentnet.model.ledger import Ending, Outcome, Sample

FORMAT = 1


class ConvergenceRow(Struct, frozen=True):
    """The fields from `reference_error` on are there only if they were asked for, and the method has them."""

    round: int
    residual: float
    estimated_error: float | None
    step: float
    reference_error: float | None = None
    consensus_error: float | None = None
    tracking_error: float | None = None
    first_agent_errors: Vector | None = None
    x: Vector | None = None


COLUMNS = ConvergenceRow.__struct_fields__[:-2]
"""Those that hold one number."""


class RunSummary(Struct, frozen=True, kw_only=True):
    """What the result of any kind of game says about the run."""

    format: int = FORMAT
    scenario: str
    status: Ending
    method: str
    rounds: int
    hops: int = 0
    round_seconds: float
    tolerance: float
    residual: float | None
    convergence: list[ConvergenceRow]
    fingerprint: str = ""
    reason: str = ""
    owner: str = ""

    @property
    def converged(self) -> bool:
        return self.status is Ending.CONVERGED

    @property
    def history(self) -> dict[str, NDArray[Any]]:
        """Each field of `convergence` that has values, as an array with a row for each sample. Gaps are NaN."""
        columns = {name: [getattr(row, name) for row in self.convergence] for name in ConvergenceRow.__struct_fields__}
        return {
            name: np.array([math.nan if value is None else value for value in values])
            for name, values in columns.items()
            if any(value is not None for value in values)
        }


def convergence_rows(history: list[Sample]) -> list[ConvergenceRow]:
    return [
        ConvergenceRow(
            sample.round,
            sample.residual,
            sample.error if math.isfinite(sample.error) else None,
            sample.step,
            consensus_error=sample.consensus_error,
            tracking_error=sample.tracking_error,
        )
        for sample in history
    ]


def summarise(outcome: Outcome, scenario: str, method: str, tolerance: float) -> RunSummary:
    rows = convergence_rows(outcome.history)
    return RunSummary(
        scenario=scenario,
        status=outcome.ending,
        method=method,
        rounds=outcome.rounds,
        hops=outcome.hops,
        round_seconds=outcome.seconds,
        tolerance=tolerance,
        residual=rows[-1].residual if rows else None,
        convergence=rows,
        reason=outcome.reason,
    )
