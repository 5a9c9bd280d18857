"""Projected gradient tracking, for any multi-cluster game."""
