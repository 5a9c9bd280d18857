"""Studies that take several solves: a span of days, and what scheduling is worth."""
