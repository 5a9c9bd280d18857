"""The paper's central projected-gradient scheme, which needs no potential."""

import math
import time
from collections.abc import Mapping

import numpy as np

from agentnet.methods.gradient_tracking.method import Player, TrackingRounds
from agentnet.model.arrays import Vector
from agentnet.model.ledger import Outcome, tally
from agentnet.model.network.graphs import Graph
from agentnet.model.network.roster import Cluster, Roster
from agentnet.model.options import Options


def solve_by_projected_gradient(roster: Roster, players: Mapping[str, Player], options: Options) -> Outcome:
    """Iterate x^h ← proj[x^h − α (1/N_h) Σ_i ∇_h f_i(x)] for all clusters at once.

    That is gradient tracking by a single agent who holds the whole game, so it shares that method's
    choice of step and its stopping rule.

    It is a general game's summed gradients that are monotone, and the agents' rounds follow those too. So unless
    the step is given, each of its clusters steps in proportion to its N_h.
    """
    began = time.perf_counter()
    alone = Graph(1, ())
    size = sum(cluster.strategy_size for cluster in roster.clusters)
    (seat,) = Roster((Cluster("centre", ("centre",), alone, size),), alone).seats().values()
    is_general = all(player.is_general for player in players.values())
    members = np.array([len(cluster.members) for cluster in roster.clusters])
    weights = members / members.max() if is_general and options.step is None else np.ones(len(members))
    method = TrackingRounds(_WholeGame(roster, players, weights), seat, options)
    nobody = [np.empty((0, len(part))) for part in method.message()]
    while (ending := method.progress.ending) is None:
        method.step(*nobody)
    seconds, joint, step = time.perf_counter() - began, method.state.estimate, method.state.step.value

    contributions = {}
    for cluster, block in zip(roster.clusters, _blocks(roster), strict=True):
        pushed = joint[block] - step * method.state.gradient[block]
        for name in cluster.agents:
            players[name].project(pushed)  # each reads its prices off its own last projection
            contributions[name] = players[name].contribution(joint, step)
    totals = tally(roster, contributions)
    figures = {}
    for cluster, block, weight in zip(roster.clusters, _blocks(roster), weights, strict=True):
        gradient = method.state.gradient[block]
        tracked = method.tracked._replace(mean_gradient=gradient, share=gradient / weight)
        for name in cluster.agents:
            figures[name] = players[name].settle(joint, totals[cluster.name], tracked)
    return Outcome(ending, method.progress.round, seconds, method.progress.history, contributions, figures, {})


def _blocks(roster: Roster) -> list[slice]:
    ends = np.cumsum([cluster.strategy_size for cluster in roster.clusters]).tolist()
    return [slice(end - cluster.strategy_size, end) for cluster, end in zip(roster.clusters, ends, strict=True)]


class _WholeGame:
    scale = np.inf

    def __init__(self, roster: Roster, players: Mapping[str, Player], weights: Vector) -> None:
        self._teams = [[players[name] for name in cluster.agents] for cluster in roster.clusters]
        self._blocks, self._weights = _blocks(roster), weights
        self._entry_weights = np.repeat(weights, [cluster.strategy_size for cluster in roster.clusters])
        self.margin, self.is_general = self._teams[0][0].margin, self._teams[0][0].is_general
        self._pushed = np.empty(0)

    def start(self) -> Vector:
        return np.concatenate([team[0].start() for team in self._teams])

    def gradient(self, joint: Vector) -> Vector:
        means = [np.mean([player.gradient(joint) for player in team], axis=0) for team in self._teams]
        gradient: Vector = self._entry_weights * np.concatenate(means)
        return gradient

    def project(self, strategy: Vector) -> Vector:
        pairs, self._pushed = zip(self._teams, self._blocks, strict=True), strategy.copy()
        return np.concatenate([team[0].project(strategy[block]) for team, block in pairs])

    def lipschitz(self, joint: Vector) -> float:
        pairs = zip(self._teams, self._weights, strict=True)
        return max(float(weight) * player.lipschitz(joint) for team, weight in pairs for player in team)

    def unrest(self, joint: Vector, step: float) -> float:
        unrests = []
        for team, block in zip(self._teams, self._blocks, strict=True):
            for player in team:
                player.project(self._pushed[block])
                unrests.append(player.unrest(joint, step))
        return math.hypot(*unrests)

    def strategy(self, joint: Vector) -> Vector:
        return joint
