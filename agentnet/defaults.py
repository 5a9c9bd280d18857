"""Names and defaults that the commands show. Nothing is imported here, so that --help is instant."""

PRICE_CONSENSUS = "price-consensus"
GRADIENT_TRACKING = "gradient-tracking"
METHODS = (PRICE_CONSENSUS, GRADIENT_TRACKING)
POTENTIAL = "potential"
PROJECTED_GRADIENT = "projected-gradient"
CENTRAL_METHODS = (POTENTIAL, PROJECTED_GRADIENT)

TOLERANCE = 1e-5
MAX_ROUNDS = 100_000
PATIENCE = 300.0
LOCAL_PATIENCE = 60.0
RESTARTS = 3
COORDINATOR_PORT = 7600

NOT_CONVERGED = 3
INTERRUPTED = 130
