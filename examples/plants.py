"""Three firms that own six plants, each plant an agent: problem A.15 of Facchinei and Kanzow's collection.

With S the total output, plant i costs its firm (2 S − 378.4) x_i + c_i x_i² / 2 + d_i x_i.
"""

import numpy as np

import agentnet

C = [0.04, 0.035, 0.125, 0.0166, 0.05, 0.05]
D = [2.0, 1.75, 1.0, 3.25, 3.0, 3.0]
CAPACITY = np.array([80, 80, 50, 55, 30, 40])
OWNED = {"north": [0], "east": [1, 2], "west": [3, 4, 5]}


def plant(i, siblings):
    hessian, slope = np.zeros((6, 6)), np.zeros(6)
    hessian[i, :] += 2
    hessian[:, i] += 2
    hessian[i, i] += C[i]
    slope[i] = D[i] - 378.4
    return agentnet.Quadratic(hessian[siblings], slope[siblings])  # the rows of what its firm decides


firms = [
    agentnet.Cluster(name, len(own), agentnet.Box(0, CAPACITY[own]), {f"plant {i + 1}": plant(i, own) for i in own})
    for name, own in OWNED.items()
]
result = agentnet.run(agentnet.Game(firms))
print(result.status, *result.x)
