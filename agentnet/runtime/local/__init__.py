"""A whole run on one machine: its processes are started, watched, restarted and ended."""
