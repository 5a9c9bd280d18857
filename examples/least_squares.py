"""Constrained distributed least squares: four laboratories fit one mixture, and none shows its measurements.

One cluster is plain distributed optimisation. Here it minimises Σ ‖A x − y‖² / 2 over the shares x ≥ 0, Σ x = 1.
"""

import numpy as np

import agentnet

rng, truth = np.random.default_rng(0), np.array([0.5, 0.3, 0.2, 0.0])
laboratories = {}
for name in ("a", "b", "c", "d"):
    A = rng.normal(size=(30, 4))
    y = A @ truth + 0.05 * rng.normal(size=30)
    laboratories[name] = agentnet.Quadratic(A.T @ A, -A.T @ y)

result = agentnet.run(agentnet.Game([agentnet.Cluster("mixture", 4, agentnet.Simplex(), laboratories)]))
print(result.status, *result.x)
