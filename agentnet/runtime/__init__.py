"""Rounds as processes. Nothing here knows a method or a device by name."""
