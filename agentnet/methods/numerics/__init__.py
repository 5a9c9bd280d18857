"""Solvers and projections that know nothing of agents."""
