"""Newton: an interior-point method on the microgrid game's potential, in which agents share only masked sums."""
