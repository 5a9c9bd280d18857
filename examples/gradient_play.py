"""Gradient play on a graph that changes: each link is up in every other round. It suits clusters of one agent."""

from zlib import crc32

import agentnet


class GradientPlay:
    def __init__(self, agent: agentnet.Agent):
        self.agent, self.state = agent, {"x": agent.start}

    def send(self, round):
        """Both ends of a link work out alike whether it is up."""
        name = self.agent.name
        others = [other for other in self.agent.weights if other != name]
        return {other: self.state["x"] for other in others if crc32(min(name, other).encode()) % 2 == round % 2}

    def receive(self, round, messages):
        agent, old = self.agent, self.state["x"]
        x = old + sum(agent.weights[other] * (theirs - old) for other, theirs in messages.items())
        x[agent.own] = agent.project(x[agent.own] - agent.step * agent.gradient(x))
        self.state["x"] = x


def firms():
    """Five firms that sell at the price 20 − (total output) / 2, at the cost x² + c x."""
    clusters = []
    for number, c in enumerate([1, 2, 3, 4, 15]):
        row = [3.0 if other == number else 0.5 for other in range(5)]
        cost = agentnet.Quadratic([row], c - 20)
        clusters.append(agentnet.Cluster(f"firm {number}", 1, agentnet.Box(0, 10), {"owner": cost}))
    return agentnet.Game(clusters, network={"topology": "ring"}, name="firms")


if __name__ == "__main__":  # each agent's process imports this file for the class
    result = agentnet.run(firms(), method=GradientPlay, step=0.1)
    print(result.status, *result.x)
