"""The two ends of a market that stays up between its runs."""
