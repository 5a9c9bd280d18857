"""Seeded monotone games of up to 200 variables, with shared constraints, whose one equilibrium is known."""

from dataclasses import dataclass

import numpy as np

from agentnet import Box, Cluster, Function, Game, Quadratic, Shared
from tests.support.monotone_games import region_around

KINDS = ("spread", "gap", "skew", "scales", "zero-sum", "curved")


@dataclass(frozen=True)
class WideGame:
    kind: str
    clusters: list[Cluster]
    shared: Shared | None
    answer: np.ndarray

    def game(self):
        return Game(self.clusters, shared=self.shared)

    def error(self, x):
        return np.linalg.norm(x - self.answer) / np.linalg.norm(self.answer)


def wide_game(seed, most=200):
    """The kinds take turns, each with a condition number of up to 1e6.

    spread: eigenvalues of all sizes. gap: two groups of them. skew: a rotation on top of a spread. scales: clusters
    whose costs differ in size. zero-sum: rotation alone, with no bound that binds. curved: functions, not quadratic.
    """
    rng, kind = np.random.default_rng([seed, 1]), KINDS[seed % len(KINDS)]
    size = round(most ** rng.uniform(0.25, 1))
    size += size % 2 * (kind == "zero-sum")
    cuts = np.sort(rng.choice(np.arange(1, size), min(size - 1, rng.integers(1, 6)), replace=False))
    blocks, unit, money = np.split(np.arange(size), cuts), 10 ** rng.uniform(-3, 3), 10 ** rng.uniform(-4, 4)
    matrix, binds = money * _matrix(rng, kind, blocks), kind != "zero-sum"
    regions, parts, normals = zip(*(_region(rng, len(own), unit, binds) for own in blocks), strict=True)
    answer, normal, shared = np.concatenate(parts), np.concatenate(normals), None
    if binds and rng.random() < 0.6:
        rows = rng.normal(size=(count := rng.integers(1, min(size, 12)), size)) * 10 ** rng.uniform(-2, 2, (count, 1))
        lengths, role = np.linalg.norm(rows, axis=1), rng.choice(["slack", "tight", "equal"], count, p=[0.3, 0.5, 0.2])
        normal += (rng.uniform(0, 1, count) * (role != "slack") / lengths) @ rows
        bounds, is_equal = rows @ answer + (role == "slack") * unit * lengths, role == "equal"
        sides = {"A": rows[~is_equal], "b": bounds[~is_equal], "A_eq": rows[is_equal], "b_eq": bounds[is_equal]}
        shared = Shared(**{key: value for key, value in sides.items() if len(value)})
    vector, clusters = -matrix @ answer - money * unit * normal, []
    for number, (own, region) in enumerate(zip(blocks, regions, strict=True)):
        shares = rng.dirichlet(np.ones(rng.integers(1, 4)))
        pulls = money * unit * rng.normal(size=(len(shares), len(own)))
        costs = [
            (share * matrix[own], share * vector[own] + pull)
            for share, pull in zip(shares, pulls - pulls.mean(axis=0), strict=True)
        ]
        agents = [_curved(*cost, answer, money, unit) if kind == "curved" else Quadratic(*cost) for cost in costs]
        clusters.append(Cluster(f"c{number}", len(own), region, {f"a{n}": cost for n, cost in enumerate(agents)}))
    return WideGame(kind, clusters, shared, answer)


def _matrix(rng, kind, blocks):
    size, condition = blocks[-1][-1] + 1, 10 ** rng.uniform(1, 6)
    rotation, skew = np.linalg.qr(rng.normal(size=(size, size)))[0], rng.normal(size=(size, size))
    skew = (skew - skew.T) / np.linalg.norm(skew - skew.T, 2)
    spectrum = np.geomspace(1 / condition, 1, size)
    if kind == "gap":
        spectrum = rng.uniform(0.5, 1, size) / np.where(np.arange(size) < rng.integers(1, size), condition / 2, 1)
    elif kind == "scales":
        spectrum = np.geomspace(0.1, 1, size)
    strength = {"skew": 1.0, "zero-sum": 1.0, "scales": 0.3}.get(kind, 0.0)
    matrix = (kind != "zero-sum") * (rotation * spectrum) @ rotation.T + strength * skew
    scales = np.concatenate([np.full(len(own), (condition / 10) ** -rng.uniform(0, 0.5)) for own in blocks])
    return matrix * np.outer(scales, scales) if kind == "scales" else matrix


def _region(rng, size, unit, binds):
    """Mostly boxes, in which each bound binds with a force of its own."""
    if not binds or rng.random() < 0.5:
        return region_around(rng, size, unit, binds)
    x, side = unit * rng.normal(size=size), rng.choice([-1, 0, 0, 1], size)
    below, above = unit * rng.uniform(0.01, 3, (2, size))
    return Box(x - below * (side >= 0), x + above * (side <= 0)), x, side * 10 ** rng.uniform(-6, 0, size)


def _curved(matrix, vector, answer, money, unit):
    def gradient(x, own):
        away = (x - answer)[own] / unit
        return (
            matrix @ x + vector + money * unit * 0.1 * (away**3 + np.logaddexp(0, 3 * away - 6) - np.logaddexp(0, -6))
        )

    return Function(gradient)
