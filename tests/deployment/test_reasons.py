"""What an owner is told of a missed run, whichever comes first: its own clock's end of that run, or the next call."""

import pytest

from agentnet.deployment.service.reasons import Reasons
from agentnet.runtime.protocol.messages import Call

FIRST, SECOND = 900, 1800
BETWEEN_RUNS, NEXT_RUN = Call(), Call(roll_call=2, start=SECOND, waits_for="south/store")


def having_heard(*calls):
    reasons = Reasons("north")
    for call in calls:
        reasons.hear(call)
    return reasons


@pytest.mark.parametrize("later", [[], [BETWEEN_RUNS], [NEXT_RUN], [BETWEEN_RUNS, NEXT_RUN, NEXT_RUN]])
@pytest.mark.parametrize(
    ("said", "words"),
    [
        ({"waits_for": "east/gas"}, "waiting for east/gas"),
        ({"waits_for": "north/store", "remark": "Its slope differs."}, "Its slope differs."),
        ({"attempt": 5, "left_out": ("north",)}, "was left out"),
        ({"attempt": 5, "waits_for": "east/gas", "left_out": ("east",)}, "had no result"),
    ],
)
def test_a_reason_stays_with_its_run(said, words, later):
    reasons = having_heard(Call(roll_call=1, start=FIRST, **said), *later)
    assert words in reasons.close(FIRST)
    reasons.hear(NEXT_RUN)
    assert reasons.close(SECOND) == "The coordinator was waiting for south/store."


def test_a_fault_in_the_next_run_is_neither_blamed_for_this_one_nor_forgotten_with_it():
    reasons = having_heard(Call(roll_call=1, start=FIRST, waits_for="east/gas"), NEXT_RUN)
    reasons.own = "data.csv has no rows."
    assert "east/gas" in reasons.close(FIRST)
    assert reasons.close(SECOND) == "data.csv has no rows."


def test_a_run_that_was_never_called_is_said_to_be_so_unless_the_agent_knows_better():
    assert "No call came" in having_heard(BETWEEN_RUNS, NEXT_RUN).close(FIRST)
    reasons = having_heard(NEXT_RUN)
    reasons.own = "Set both clocks."
    assert reasons.close(FIRST) == "Set both clocks."
