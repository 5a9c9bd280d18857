"""The section on random monotone games."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median

import agentnet
from tests.support import monotone_games

GAMES, MAX_ROUNDS = 500, 3000


def monotone(bench):
    """500 seeded monotone games up to condition 1e8, for at most 3,000 rounds each, against their known answers."""
    yield "command", "kind", "games", "converged", "wrongly", "diverged", "median rounds", "worst error"
    for command, solver in (("run", monotone_games.run_here), ("solve", agentnet.solve)):
        with ProcessPoolExecutor() as pool:
            trials = list(pool.map(partial(monotone_games.trial, solver=solver, max_rounds=MAX_ROUNDS), range(GAMES)))
        for kind in monotone_games.KINDS:
            yield command, kind, *_summary([trial for trial in trials if trial.kind == kind])
        yield command, "all", *_summary(trials)


def _summary(trials):
    """Rounds and errors are those of the runs that converged."""
    done = [trial for trial in trials if trial.status == "converged"]
    wrong, diverged = sum(trial.is_wrong for trial in trials), sum(trial.status == "diverged" for trial in trials)
    rounds = round(median(trial.rounds for trial in done)) if done else "-"
    return len(trials), len(done), wrong, diverged, rounds, f"{max(t.error for t in done):.0e}" if done else "-"
