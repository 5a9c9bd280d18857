"""A scenario, day after day: each day is planned with a look-ahead, kept, and hands its state to the next."""

from collections.abc import Callable, Iterator
from typing import cast

from agentnet.errors import InputError
from agentnet.files.windows import Span
from agentnet.methods.checks import require_solvable
from agentnet.model.any_result import AnyResult
from agentnet.model.microgrid.result import Result
from agentnet.model.microgrid.scenario import Scenario
from agentnet.model.microgrid.splicing import first_part


def roll(span: Span, plan: Callable[[Scenario], AnyResult]) -> Iterator[Result]:
    """Each day's result, up to the first that has not converged."""
    before = None
    for day in range(span.days):
        try:
            window = span.window(day, before)
            require_solvable(window.ahead)
        except InputError as error:
            where = f"day {day + 1} ({span.date_of(day)}, with its look-ahead)"
            raise (InputError(*(f"{where}: {problem}" for problem in error.problems)) if day else error) from None
        before = first_part(cast(Result, plan(window.ahead)), window.day)
        yield before
        if not before.converged:
            return
