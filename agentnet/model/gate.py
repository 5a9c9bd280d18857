"""The one place where a result becomes `converged`. A method only claims it; the reported answer must bear it out."""

from collections.abc import Mapping
from typing import NamedTuple

from msgspec.structs import replace

from agentnet.model.ledger import Ending
from agentnet.model.result import RunSummary


class Checks(NamedTuple):
    """How far one cluster's reported answer is from an equilibrium, each relative to that cluster's own scale."""

    balance: float = 0.0
    limits: float = 0.0
    regret: float = 0.0
    distance: float = 0.0
    waste: float = 0.0


NEGLIGIBLE_WASTE = 0.05  # of the tolerance: so little is tidied away, and no more may be left
_BY_ITS_OWN_WORD = "Rounding kept its steps from coming to rest within the tolerance."
_FINDINGS = {
    "balance": "its supply and demand differ by {:.1e} of its peak demand",
    "limits": "it breaks a limit by {:.1e} of its size",
    "regret": "it may still gain {:.1e} of its turnover by acting alone",
    "distance": "a cheaper answer may lie {:.1e} of its size away",
    "waste": "a battery burns {:.1e} of its peak demand, where producing less would cost the same",
}


def through_gate(summary: RunSummary, clusters: Mapping[str, Checks]) -> RunSummary:
    if summary.status not in (Ending.CONVERGED, Ending.INACCURATE):
        return summary
    if reason := finding(clusters, summary.tolerance):
        return replace(summary, status=Ending.INACCURATE, reason=reason)
    return summary if summary.converged else replace(summary, reason=summary.reason or _BY_ITS_OWN_WORD)


def finding(clusters: Mapping[str, Checks], tolerance: float) -> str:
    """The first check that fails, in words, or nothing."""
    for check, words in _FINDINGS.items():
        allowed = tolerance * (NEGLIGIBLE_WASTE if check == "waste" else 1)
        for name, checks in clusters.items():
            if not (found := getattr(checks, check)) <= allowed:
                return f'In "{name}", {words.format(found)}, and the tolerance is {tolerance:g}.'
    return ""
