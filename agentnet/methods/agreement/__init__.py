"""How agents come to hold the same figures, and stop together."""
