"""Price consensus: dual consensus ADMM on the microgrid game's potential."""
