"""Push-pull gradient tracking (Pu, Shi, Xu and Nedić, 2021) on a directed graph: each agent tells the next one or two.

Estimates are pulled with weights that add up to one at the receiver, and trackers pushed with weights that do so at
the sender. Here five agents fit a line to data that each keeps to itself.
"""

import numpy as np

import agentnet


class PushPull:
    def __init__(self, agent: agentnet.Agent):
        self.agent, gradient = agent, agent.gradient(agent.start)
        self.state = {"x": agent.start, "y": gradient, "gradient": gradient}
        names = sorted(agent.cluster_weights)
        after = names[names.index(agent.name) + 1 :] + names
        self.listeners = after[: 1 + agent.index % 2]

    def send(self, round):
        state, share = self.state, 1 / (1 + len(self.listeners))
        self.kept = np.concatenate([state["x"] - self.agent.step * state["y"], share * state["y"]])
        return dict.fromkeys(self.listeners, self.kept)

    def receive(self, round, messages):
        stepped, trackers = np.split(np.array([self.kept, *messages.values()]), 2, axis=1)
        x = stepped.mean(axis=0)
        gradient = self.agent.gradient(x)
        self.state = {"x": x, "y": trackers.sum(axis=0) + gradient - self.state["gradient"], "gradient": gradient}


def fit():
    rng, agents = np.random.default_rng(0), {}
    for number in range(5):
        a = rng.normal(size=(20, 3))
        b = a @ [1.0, -2.0, 0.5] + 0.1 * rng.normal(size=20)
        agents[f"lab {number}"] = agentnet.Quadratic(a.T @ a / 20, -a.T @ b / 20)
    return agentnet.Game([agentnet.Cluster("labs", 3, agentnet.Box(), agents)], name="fit")


if __name__ == "__main__":  # each agent's process imports this file for the class
    result = agentnet.run(fit(), method=PushPull, step=0.05)
    print(result.status, *result.x)
