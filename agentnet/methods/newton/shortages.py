"""How an infeasible game ends: all learn the slots, and only a microgrid's own agents learn that it is theirs."""

import re

import numpy as np

from agentnet.errors import PrivateInputError, listed
from agentnet.methods.agreement.fixed_point import Format, Terms
from agentnet.methods.base import Talk
from agentnet.methods.newton.iteration import Frame, Step
from agentnet.model.arrays import Mask, Vector
from agentnet.model.microgrid.horizon import Horizon
from agentnet.model.microgrid.scenario import DevicePart


def require_possible(part: DevicePart) -> None:
    """No reserve can help a device whose own limits contradict each other."""
    if reason := part.device.impossibility(part.horizon):
        slots = listed(re.findall(r"slot \d+", reason)) or "the horizon"
        raise PrivateInputError(
            f"{part.name} is infeasible by its own limits. Namely, {reason}",
            f"infeasible: a device cannot keep its own limits in {slots}. Its microgrid's agents are told which.",
        )


def explain(part: DevicePart, frame: Frame, number: int, own: Vector, in_market: Vector) -> Talk[tuple[str, str]]:
    """The reason for all, and any for this owner. The arrays say where a reserve gives power (+1) or takes it (−1)."""
    horizon, slots = part.horizon, part.horizon.slots
    total = yield from frame.world.up(number, Step.RESERVES, Format(2 * slots), Terms(_sides(own)))
    answer = np.concatenate([np.sign(total.series), _sides(in_market)]) if total and total.series is not None else None
    short, over, buying, selling = (yield from frame.world.down(Step.SHORTAGES, 4 * slots, answer)).reshape(4, -1)
    own = yield from frame.cluster.down(Step.OWN_SHORTAGES, slots, own)

    findings = {
        "a microgrid cannot meet its demand in {}. Its own agents are told which.": short,
        "a microgrid cannot be rid of its surplus in {}. Its own agents are told which.": over,
        "total_import_max cannot be met in {}. Raise it, or add generation or storage.": buying,
        "total_export_max cannot be met in {}. Raise it, add storage, or lower a generator's min.": selling,
    }
    own_findings = {
        "short in {}. Raise import_max, or add generation or storage.": own > 0,
        "over in {}. Raise export_max, or lower a generator's min.": own < 0,
    }
    reason = " And ".join(text.format(_when(where, horizon)) for text, where in findings.items() if where.any())
    own_reasons = [text.format(_when(where, horizon)) for text, where in own_findings.items() if where.any()]
    return f"infeasible: {reason}", " ".join(f'Microgrid "{part.microgrid.name}" is {text}' for text in own_reasons)


def _sides(use: Vector) -> Vector:
    return np.concatenate([use > 0, use < 0]).astype(np.float64)


def _when(where: Vector | Mask, horizon: Horizon) -> str:
    return listed([horizon.slot_name(int(slot)) for slot in np.flatnonzero(where)], 12)
