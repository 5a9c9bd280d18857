"""The microgrid game: its market, microgrids, devices and result."""
