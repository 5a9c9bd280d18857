"""All agents in this process, taking turns: the same method code, with no sockets."""

import time
from collections.abc import Callable, Mapping

import numpy as np

from agentnet.methods.base import Method
from agentnet.model.ledger import Outcome, tally
from agentnet.model.network.roster import Roster


class Lockstep:
    def __init__(self, roster: Roster, methods: Mapping[str, Method]) -> None:
        self._methods = [methods[name] for name in roster.agents]
        self._world = roster.graph.neighbours()
        self._clusters = [cluster.graph.neighbours() for cluster in roster.clusters]

    def round(self) -> None:
        world, cluster = zip(*(method.message() for method in self._methods), strict=True)
        to_world, first = np.array(world), 0
        for neighbours in self._clusters:
            to_cluster = np.array(cluster[first : first + len(neighbours)])
            for agent, others in enumerate(neighbours, first):
                self._methods[agent].step(to_world.take(self._world[agent], 0), to_cluster.take(others, 0))
            first += len(neighbours)


def run_in_process(
    roster: Roster, methods: Mapping[str, Method], on_round: Callable[[], None] = lambda: None
) -> Outcome:
    lockstep, first = Lockstep(roster, methods), methods[roster.agents[0]]
    began = time.perf_counter()
    while (ending := first.progress.ending) is None:
        lockstep.round()
        on_round()
    seconds = time.perf_counter() - began
    contributions = {name: method.contribution() for name, method in methods.items()}
    totals = tally(roster, contributions)
    figures = {
        name: methods[name].settle(totals[cluster.name]) for cluster in roster.clusters for name in cluster.agents
    }
    paths = {name: method.progress.path for name, method in methods.items()}
    return Outcome(ending, first.progress.round, seconds, first.progress.history, contributions, figures, paths)
