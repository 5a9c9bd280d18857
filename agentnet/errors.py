"""The failures that a user is meant to see, each with its exit status, and words for them."""

import difflib
from collections.abc import Iterable


class AgentnetError(Exception):
    """A failure whose message is complete without a traceback."""

    exit_status = 1


class RunError(AgentnetError):
    """The run broke: a process, a link or a solver failed."""


class InputError(AgentnetError):
    """The input is wrong or infeasible. Each problem names its place and its remedy."""

    exit_status = 2

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


class PrivateInputError(InputError):
    """Input that is wrong in one owner's file. Others are told only `for_all`, which does not say whose."""

    def __init__(self, problem: str, for_all: str) -> None:
        super().__init__(problem)
        self.for_all = for_all


class NotMonotoneWarning(UserWarning):
    """A quadratic game lacks the property under which gradient tracking is known to converge."""


def suggestion(word: str, choices: Iterable[str], at_most: int = 12) -> str:
    """A remedy for a word that is not among the choices."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if close := difflib.get_close_matches(word.strip().casefold(), by_folded, n=1):
        return f'Did you mean "{by_folded[close[0]]}"?'
    return f"Choose from: {listed(list(by_folded.values()), at_most)}."


def listed(names: list[str], at_most: int = 6) -> str:
    rest = f" and {len(names) - at_most} more" if len(names) > at_most else ""
    return ", ".join(names[:at_most]) + rest
