"""What a game is: devices, microgrids, the market, constraint sets and graphs."""
