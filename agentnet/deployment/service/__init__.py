"""Owners and an operator who stay up, and make a run for each entry of the timetable."""
