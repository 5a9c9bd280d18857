"""Seeded random monotone games with quadratic costs, whose equilibria are known by construction.

The answer x is drawn first, with a set around each cluster's part and a normal n of that set at x. The summed
gradients J (y − x) − n then have their equilibrium at x. J is a rotated spectrum plus a skew part.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

import agentnet
from agentnet import Ball, Box, Cluster, Game, Polyhedron, Quadratic, Simplex

KINDS = ("mild", "spread", "gap", "hidden", "skew", "singular", "zero-sum")
SETS = ("free", "box", "ball", "simplex", "polyhedron")


@dataclass(frozen=True)
class MonotoneGame:
    """`matrix` is J. The equilibria are `answer` plus what of the span of `level`'s columns lies within the sets."""

    kind: str
    clusters: list[Cluster]
    topology: str
    matrix: np.ndarray
    answer: np.ndarray
    level: np.ndarray

    def game(self):
        return Game(self.clusters, network={"topology": self.topology})

    def error(self, x):
        """The relative distance from the equilibria, for a point within the sets."""
        miss = x - self.answer
        return np.linalg.norm(miss - self.level @ (self.level.T @ miss)) / np.linalg.norm(x - miss)


def monotone_game(seed):
    """The kinds take turns.

    mild: condition up to 30. spread: up to 1e8, with no gap. gap: a few eigenvalues 1e3 to 1e8 times below the rest.
    hidden: a gap, and a start that is only just wrong in the flat directions. skew: rotation up to 10 times the
    symmetric part. singular: merely monotone, with many equilibria. zero-sum: rotation alone.
    """
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    sizes = rng.integers(1, 4, rng.integers(1 if kind in ("mild", "gap") else 2, 4))
    sizes[0] += sizes.sum() == 1 or (kind == "zero-sum" and sizes.sum() % 2)
    size, unit, money = sizes.sum(), 10 ** rng.uniform(-3, 3), 10 ** rng.uniform(-4, 4)
    matrix, flat = _matrix(rng, kind, size)
    matrix *= money

    # Bounds that bind would take most flat directions away, and would change a merely monotone game's equilibria.
    binds = kind not in ("singular", "zero-sum") and rng.random() < (0.3 if kind == "hidden" else 0.7)
    regions, parts, normals = zip(*(region_around(rng, count, unit, binds) for count in sizes), strict=True)
    answer = np.concatenate(parts)
    vector = -matrix @ answer - money * unit * np.concatenate(normals)
    start = _start(rng, kind, answer, flat)

    clusters = []
    for number, own in enumerate(np.split(np.arange(size), np.cumsum(sizes)[:-1])):
        members, unlike = rng.integers(1, 4), money * rng.choice([0, 0.3])
        slopes, pulls = rng.normal(size=(members, len(own), size)) / size, rng.normal(size=(members, len(own)))
        matrices = matrix[own] + unlike * (slopes - slopes.mean(axis=0))
        vectors = vector[own] + unlike * unit * (pulls - pulls.mean(axis=0))
        agents = {f"a{n}": Quadratic(matrices[n] / members, vectors[n] / members) for n in range(members)}
        first = None if start is None else start[own]
        clusters.append(Cluster(f"c{number}", len(own), regions[number], agents, start=first))
    level = null_space(matrix, 1e-12) if kind == "singular" else np.empty((size, 0))
    return MonotoneGame(kind, clusters, str(rng.choice(["complete", "ring"])), matrix, answer, level)


def _matrix(rng, kind, size):
    """J, with a norm near one, and its flat directions."""
    rotation = np.linalg.qr(rng.normal(size=(size, size)))[0]
    spectrum, flat = 10 ** rng.uniform(-rng.uniform(0, 1.5), 0, size), 0
    skew = rng.normal(size=(size, size))
    skew = (skew - skew.T) / np.linalg.norm(skew - skew.T, 2)
    strength = rng.choice([0, 0.3])
    if kind == "spread":
        spectrum = np.geomspace(10 ** -rng.uniform(1, 8), 1, size)
    elif kind in ("gap", "hidden", "singular"):
        flat = rng.integers(1, size // 2 + 1)
        spectrum = rng.uniform(0.3, 1, size)
        spectrum[:flat] = 0 if kind == "singular" else max(1e-8, 10 ** -rng.uniform(3, 9))
        skew[:flat], skew[:, :flat] = 0, 0
    elif kind == "skew":
        spectrum, strength = rng.uniform(1, 1.5, size) / rng.uniform(1, 10), 1
    elif kind == "zero-sum":
        spectrum, strength = np.zeros(size), 1
    return rotation @ (np.diag(spectrum) + strength * skew) @ rotation.T, rotation[:, :flat]


def region_around(rng, size, unit, binds):
    """A set, a point of it, and an outward normal there, which is zero unless the set `binds`."""
    kind = rng.choice(SETS if binds else [name for name in SETS if name != "simplex"])
    x, force = unit * rng.normal(size=size), rng.choice([0, 1e-3, 1, 1]) if binds else 0
    if kind == "box":
        side = rng.integers(-1, 2, size) * binds
        below, above = unit * rng.uniform(0.5, 5, (2, size))
        return Box(x - below * (side >= 0), x + above * (side <= 0)), x, force * side
    if kind == "ball":
        outward, radius = rng.normal(size=size), unit * rng.uniform(0.5, 5)
        outward /= np.linalg.norm(outward)
        return Ball(radius, centre=x - outward * radius * (1 if binds else 0.5)), x, force * outward
    if kind == "simplex":
        is_used = rng.random(size) < 0.7
        is_used[0] = True
        x = np.abs(x) * is_used
        return Simplex(float(x.sum())), x, rng.normal() - force * ~is_used
    if kind == "polyhedron":
        rows = rng.normal(size=(size + 1, size))
        is_tight = (np.arange(size + 1) < rng.integers(1, size + 1)) & binds
        room = unit * rng.uniform(0.5, 5, size + 1) * ~is_tight
        return Polyhedron(A=rows, b=rows @ x + room), x, force * is_tight @ rows
    return Box(), x, np.zeros(size)


def _start(rng, kind, answer, flat):
    """The default, or one near the answer, or one far from it."""
    length, away = np.linalg.norm(answer), rng.normal(size=len(answer))
    if kind == "hidden":
        across = away - flat @ (flat.T @ away)
        return answer + length * (10 ** rng.uniform(-6, 0) * across + 10 ** rng.uniform(-5, -1) * flat[:, 0])
    if (choice := rng.integers(3)) == 0:
        return None
    # Of many equilibria, a far start finds a far one, which is not known to within the answer's length.
    farthest = 1 if kind == "singular" else 8
    return answer + length * away * 10 ** (rng.uniform(-7, -1) if choice == 1 else rng.uniform(0, farthest))


@dataclass(frozen=True)
class Trial:
    kind: str
    status: str
    rounds: int
    error: float
    tolerance: float

    @property
    def is_wrong(self):
        return self.status == "converged" and not self.error <= self.tolerance


def run_here(game, **options):
    return agentnet.run(game, in_process=True, **options)


def track_here(game, **options):
    return run_here(game, method="gradient-tracking", **options)


def project_centrally(game, **options):
    return agentnet.solve(game, method="projected-gradient", **options)


def trial(seed, solver=run_here, draw=monotone_game, **options):
    known = draw(seed)
    result = solver(known.game(), **options)
    return Trial(known.kind, str(result.status), result.rounds, known.error(result.x), result.tolerance)
