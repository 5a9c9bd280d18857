"""What a running meter has counted from each row to the next."""

import numpy as np

from agentnet.files.sheets.placing import Placed
from agentnet.files.sheets.sheet import Sheet
from agentnet.files.sheets.timeline import Span
from agentnet.model.arrays import Vector


def between_readings(sheet: Sheet, placed: Placed, readings: Vector, slot_minutes: float) -> tuple[list[Span], Vector]:
    spans, timeline, rises = placed.spans[:-1], placed.timeline, np.diff(readings)
    if timeline and (last := placed.spans[-1]).start < timeline.end:
        remedy = " A counter needs a reading at the horizon's end, or after it."
        raise timeline.gap(last.row, last.start, timeline.end, remedy)
    for place in np.flatnonzero(rises < 0)[:1]:
        problem = f"the counter falls from {readings[place]:.12g} to {readings[place + 1]:.12g}."
        remedy = "If it was reset, add its last reading to all later ones."
        raise sheet.error(placed.spans[place + 1].row.line, f"{problem} {remedy}")
    lengths = np.array([span.end - span.start for span in spans])
    usual = float(np.median(lengths))
    is_regular = (np.abs(lengths - usual) < 0.1 * usual).mean() > 0.75
    for span, length, rise in zip(spans, lengths, rises, strict=True):
        if rise and not length:
            raise sheet.error(span.row.line, "the next row has another reading for the same time. Keep one.")
        if timeline and rise and is_regular and length > 1.5 * max(usual, 60 * slot_minutes):
            raise timeline.gap(span.row, span.start + round(usual), span.end, "")
    return [span for span in spans if span.end > span.start], rises[lengths > 0]
