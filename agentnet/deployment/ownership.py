"""An agent that its owner starts: what it tells the coordinator, and the result that it keeps."""

from dataclasses import replace

from agentnet.deployment.agent_file import AgentFile
from agentnet.methods.settlement.owner import Owner, owner_of
from agentnet.model.any_result import AnyResult
from agentnet.model.disclosure import Disclosure
from agentnet.model.ledger import Ending, Outcome
from agentnet.model.network.roster import Seat
from agentnet.model.options import Options
from agentnet.model.result import summarise
from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.agent_machine import Role
from agentnet.runtime.protocol.roles import role_of

_NO_SIZE = 1  # only gossip of whole strategies needs a size, which would tell of the kinds of device


class Ownership:
    def __init__(self, file: AgentFile) -> None:
        self._file, self._plain = file, role_of(file.part, file.method)
        self._owner: Owner | None = None

    def role(self) -> Role:
        """A microgrid's agents must disclose the same, since each one's share tells of the others."""
        plain, level = self._plain, self._file.disclose
        return replace(
            plain,
            cluster_terms=plain.cluster_terms | codec.digests({"disclose": level.value}),
            strategy_size=plain.strategy_size if level is Disclosure.EVERYTHING else _NO_SIZE,
            create_method=self._create,
        )

    def result(self, ending: Ending, seconds: float, hops: int) -> AnyResult | None:
        """None if this process came too late to take part."""
        if not (self._owner and self._owner.is_settled):
            return None
        file, progress = self._file, self._owner.progress
        outcome = Outcome(ending, progress.round, seconds, progress.history, {}, {}, {}, hops, progress.reason)
        summary = summarise(outcome, file.part.name, file.method, self._owner.options.tolerance)
        return self._owner.result(summary, file.units)

    def _create(self, seat: Seat, options: Options) -> Owner:
        method = self._plain.create_method(seat, options)
        self._owner = owner_of(self._file.part, method, seat, options, self._file.disclose)
        return self._owner
