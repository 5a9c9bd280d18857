"""The sections on random monotone games."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from statistics import median

from tests.support import cases, random_games, wide_games
from tests.support.judge import judge
from tests.support.monotone_games import project_centrally, run_here, track_here, trial

GAMES, MAX_ROUNDS = 500, 3000
_HEADER = "games", "converged", "wrongly", "median rounds", "most", "worst error"


def anderson(bench):
    """500 seeded games of up to 200 variables and condition 1e6, most with shared constraints, with no options."""
    yield "kind", *_HEADER
    trials = _all(partial(trial, draw=wide_games.wide_game), GAMES)
    for kind in wide_games.KINDS:
        yield kind, *_summary([own for own in trials if own.kind == kind])
    yield "all", *_summary(trials)


def monotone(bench):
    """500 seeded small games up to condition 1e8, for at most 3,000 rounds each."""
    yield "method", *_HEADER
    solvers = {"anderson": run_here, "gradient-tracking": track_here, "projected-gradient": project_centrally}
    for name, solver in solvers.items():
        yield name, *_summary(_all(partial(trial, solver=solver, max_rounds=MAX_ROUNDS), GAMES))


def momentum(bench):
    """Where plain gradient tracking converges within 3,000 rounds: the same with --momentum auto."""
    yield "games", "plain converged", "with momentum", "wrongly", "median ratio of rounds", "worst ratio"
    for name, compare, count in (("monotone", _general, 210), ("microgrid", _microgrids, 60)):
        found = [own for own in _all(compare, count) if own]
        ratios = [ratio for ratio, _ in found if ratio]
        yield (
            f"{count} {name}",
            len(found),
            len(ratios),
            sum(w for _, w in found),
            f"{median(ratios):.2f}",
            f"{max(ratios):.2f}",
        )


def _general(seed):
    if (plain := trial(seed, track_here, max_rounds=MAX_ROUNDS)).status != "converged":
        return None
    pushed = trial(seed, track_here, max_rounds=3 * MAX_ROUNDS, momentum="auto")
    return pushed.rounds / plain.rounds * (pushed.status == "converged"), pushed.is_wrong


def _microgrids(seed):
    document, method = random_games.random_game(seed), "gradient-tracking"
    if (
        not cases.can_solve(document, method)
        or (plain := cases.play(document, method, max_rounds=MAX_ROUNDS))["status"] != "converged"
    ):
        return None
    verdict = judge(document, cases.play(document, method, max_rounds=3 * MAX_ROUNDS, momentum="auto"))
    return verdict.rounds / plain["rounds"] * verdict.converged, verdict.converged and not verdict.is_right


def _all(play, count):
    with ProcessPoolExecutor() as pool:
        return list(pool.map(play, range(count)))


def _summary(trials):
    """Rounds and errors are those of the runs that converged."""
    done = [own for own in trials if own.status == "converged"]
    rounds = [own.rounds for own in done]
    wrong, worst = sum(own.is_wrong for own in trials), f"{max(own.error for own in done):.0e}"
    return len(trials), len(done), wrong, round(median(rounds)), max(rounds), worst
