"""A general multi-cluster game: its clusters, sets, costs and result."""
