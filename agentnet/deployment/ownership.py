"""An agent that its owner starts: what it tells the coordinator, and the result that it keeps."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import msgspec

from agentnet.deployment.agent_file import AgentFile
from agentnet.methods.checks import require_solvable
from agentnet.methods.settlement.owner import Instructions, Owner, owner_of
from agentnet.methods.table import create_method
from agentnet.model.any_result import AnyResult
from agentnet.model.disclosure import Disclosure
from agentnet.model.ledger import Ending, Outcome
from agentnet.model.microgrid.scenario import DevicePart, State
from agentnet.model.network.roster import Seat
from agentnet.model.options import Options
from agentnet.model.result import summarise
from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.agent_machine import Role
from agentnet.runtime.protocol.coordinator_machine import unit_terms
from agentnet.runtime.protocol.roles import role_of

_NO_SIZE = 1  # only gossip of whole strategies needs a size, which would tell of the kinds of device


class Ownership:
    """`on_settled` is called once the result is known, and before the coordinator can count on it."""

    def __init__(self, file: AgentFile, on_settled: Callable[[], None] = lambda: None) -> None:
        self._file, self._on_settled = file, on_settled
        self._owner: Owner | None = None

    def role(self) -> Role:
        """A microgrid's agents must disclose the same, since each one's share tells of the others."""
        file, plain = self._file, role_of(self._file.part, self._file.method)
        timetable = file.timetable.terms() if file.timetable else {}
        return replace(
            plain,
            public_terms=plain.public_terms | codec.digests(timetable) | unit_terms(file.units),
            cluster_terms=codec.digests(file.cluster_terms() | {"disclose": file.disclose.value}),
            strategy_size=plain.strategy_size if file.disclose is Disclosure.EVERYTHING else _NO_SIZE,
            create_method=self._create,
        )

    def result(self, ending: Ending | None, seconds: float, hops: int) -> AnyResult | None:
        """With the coordinator's `ending`, or else the agents' own. None if this process came too late to take part."""
        if not (self._owner and self._owner.is_settled):
            return None
        file, progress = self._file, self._owner.progress
        ending = ending or progress.ending
        assert ending
        outcome = Outcome(ending, progress.round, seconds, progress.history, {}, {}, {}, hops, progress.reason)
        summary = summarise(outcome, file.part.name, file.method, self._owner.options.tolerance)
        return self._owner.result(summary, file.units)

    def _create(self, seat: Seat, options: Options) -> Owner:
        # The method is the file's, whatever the coordinator says: it decides what leaves this agent.
        create = partial(create_method, seat=seat, options=msgspec.structs.replace(options, method=self._file.method))
        instructions = Instructions(self._file.disclose, create, self._with_states, self._on_settled)
        self._owner = owner_of(self._file.part, seat, options, instructions)
        return self._owner

    def _with_states(self, states: Mapping[str, State]) -> DevicePart | None:
        """Under a timetable, a microgrid that cannot keep its limits says so itself, so that it can be left out."""
        part = self._file.started_from(states)
        if self._file.timetable:
            require_solvable(part or self._file.part)
        return part
