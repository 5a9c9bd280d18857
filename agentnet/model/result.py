"""What the result of any game says about its run, field for field as result.json holds it."""

import math

from msgspec import Struct

from agentnet.model.ledger import Ending, Outcome, Sample

FORMAT = 1


class ConvergenceRow(Struct, frozen=True):
    round: int
    residual: float
    estimated_error: float | None
    step: float
    reference_error: float | None = None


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


def convergence_rows(history: list[Sample]) -> list[ConvergenceRow]:
    return [ConvergenceRow(s.round, s.residual, s.error if math.isfinite(s.error) else None, s.step) for s in history]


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
