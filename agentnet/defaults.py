"""Defaults that the commands show. Nothing is imported here, so that --help is instant."""

TOLERANCE = 1e-5
LEAST_TOLERANCE = 1e-11
MAX_ROUNDS = 100_000
PATIENCE = 300.0
LOCAL_PATIENCE = 60.0
RESTARTS = 3
KEPT_RUNS = 3000
COORDINATOR_PORT = 7600

NOT_CONVERGED = 3
INTERRUPTED = 130
