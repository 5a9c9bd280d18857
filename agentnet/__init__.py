"""Nash equilibria of multi-cluster games, computed by one process per agent.

Only the names in `__all__` are public. Every submodule is internal and may change.
"""

import importlib
from typing import TYPE_CHECKING

from agentnet.errors import AgentnetError, InputError, NotMonotoneWarning, RunError

if TYPE_CHECKING:
    from agentnet.api.problems import (
        Ball,
        Box,
        Cluster,
        Function,
        Game,
        Polyhedron,
        Projection,
        Quadratic,
        Scenario,
        Shared,
        Simplex,
    )
    from agentnet.api.running import load, run, solve
    from agentnet.methods.general.protocol import Agent, Algorithm
    from agentnet.model.general.result import GameResult
    from agentnet.model.microgrid.result import Result
else:

    def __getattr__(name: str) -> object:
        # On first use, since every agent's process imports this package and needs none of them.
        if name not in __all__:
            raise AttributeError(f"module 'agentnet' has no attribute {name!r}")
        modules = map(
            importlib.import_module,
            ("agentnet.methods.general.protocol", "agentnet.api.problems", "agentnet.api.running"),
        )
        return next(getattr(module, name) for module in modules if hasattr(module, name))

    def __dir__() -> list[str]:
        return __all__


__version__ = "0.1.0"
__all__ = [
    "Agent",
    "AgentnetError",
    "Algorithm",
    "Ball",
    "Box",
    "Cluster",
    "Function",
    "Game",
    "GameResult",
    "InputError",
    "NotMonotoneWarning",
    "Polyhedron",
    "Projection",
    "Quadratic",
    "Result",
    "RunError",
    "Scenario",
    "Shared",
    "Simplex",
    "__version__",
    "load",
    "run",
    "solve",
]
