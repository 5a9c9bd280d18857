"""The failures that a user is meant to see, each with its exit status."""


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
