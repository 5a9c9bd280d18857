"""Joins an agent's private part to the method that plays it."""

from collections.abc import Mapping

from msgspec.structs import replace

from agentnet.methods.table import create_method
from agentnet.model.problem import Part
from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.agent_machine import Role
from agentnet.runtime.protocol.coordinator_machine import membership_term


def shared_digests(public_terms: Mapping[str, object], method: str) -> dict[str, str]:
    return codec.digests({**public_terms, "method": method})


def role_of(part: Part, method: str) -> Role:
    return Role(
        part.name,
        {**shared_digests(part.setting.terms(), method), **membership_term(part.members)},
        codec.digests(part.cluster_terms()),
        codec.digest(part.without_paths()),
        part.strategy_size,
        lambda seat, options: create_method(part, seat, replace(options, method=method)),  # never the coordinator's
    )
