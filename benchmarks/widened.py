"""The section on hard random scenarios: is any method ever wrong while it says converged?"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median

from agentnet.methods.table import CENTRAL_METHODS
from tests.support import cases, hard_games
from tests.support.judge import judge

SCENARIOS = 2000
ROUND_LIMITS = {
    "newton": 1000,
    "potential": 1,
    "price-consensus": 3000,
    "gradient-tracking": 800,
    "projected-gradient": 800,
}


def widened(bench):
    """2,000 seeded scenarios of the hard kinds, in one process each, against the tests' own judge."""
    yield "method", "scenarios", "converged", "wrongly", "stopped by the gate", "median rounds", "most", "worst error"
    for method, limit in ROUND_LIMITS.items():
        with ProcessPoolExecutor() as pool:
            runs = [run for run in pool.map(partial(_trial, method, limit), range(SCENARIOS), chunksize=10) if run]
        done = [trial for _, trial in runs if trial]
        gated, rounds = sum(status == "inaccurate" for status, _ in runs), [trial.rounds for trial in done]
        counts = len(runs), len(done), sum(not trial.is_right for trial in done), gated
        yield method, *counts, round(median(rounds)), max(rounds), f"{max(trial.error for trial in done):.0e}"


def _trial(method, limit, seed):
    """None for a scenario that the method refuses."""
    document = hard_games.hard_game(seed)
    if not cases.can_solve(document, method):
        return None
    result = (cases.solve if method in CENTRAL_METHODS else cases.play)(document, method, max_rounds=limit)
    trial = judge(document, result) if result["status"] == "converged" else None
    if trial and not trial.is_right:
        print(f"{method} is wrong on seed {seed}: {trial}", flush=True)
    return result["status"], trial
