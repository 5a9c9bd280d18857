"""Nash equilibria of multi-cluster games, computed by one process per agent.

Only the names in `__all__` are public. Every submodule is internal and may change.
"""

__version__ = "0.1.0"
__all__ = ["__version__"]
