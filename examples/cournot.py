"""A nonlinear Cournot game: five firms, with the data of Murphy, Sherali and Soyster (1982)."""

import agentnet

DEMAND, ELASTICITY = 5000, 1.1


def cost(x, own, c, beta):
    price = (DEMAND / x.sum()) ** (1 / ELASTICITY)
    return c * x[own] + beta / (beta + 1) * x[own] * (x[own] / 5) ** (1 / beta) - price * x[own]


def gradient(x, own, c, beta):
    price = (DEMAND / x.sum()) ** (1 / ELASTICITY)
    return c + (x[own] / 5) ** (1 / beta) - price + x[own] * price / (ELASTICITY * x.sum())


if __name__ == "__main__":  # each agent's process imports this file for its own two functions
    firms = []
    for number, (c, beta) in enumerate([(10, 1.2), (8, 1.1), (6, 1.0), (4, 0.9), (2, 0.8)], 1):
        owner = agentnet.Function(gradient, cost=cost, parameters={"c": c, "beta": beta})
        firms.append(agentnet.Cluster(f"firm {number}", 1, agentnet.Box(lower=0), {"owner": owner}))
    result = agentnet.run(agentnet.Game(firms))
    print(result.status, *result.x)
