"""After the rounds: each agent's share of the schedule, its cost, and the evidence that it is an equilibrium."""
