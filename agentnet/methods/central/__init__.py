"""What takes everyone's data in one place: the central solvers, and the checks before a run."""
