"""One round as arithmetic, and the central solvers. Nothing here does I/O."""
