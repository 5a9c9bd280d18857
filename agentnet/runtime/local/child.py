"""A process of a local run. It learns what it is from its standard input, and dies when that closes."""

import contextlib
import logging
import os
import shutil
import sys
import threading
from pathlib import Path
from typing import TypeAlias

from msgspec import Struct

from agentnet.errors import AgentnetError, InputError
from agentnet.methods.table import import_methods
from agentnet.model.ledger import Outcome
from agentnet.model.problem import Part
from agentnet.runtime.agent import Agent, AgentSetup
from agentnet.runtime.coordinator import Coordinator
from agentnet.runtime.local.spawning import LENGTH_BYTES
from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.coordinator_machine import Charter
from agentnet.runtime.protocol.messages import Failure, Order, Request
from agentnet.runtime.protocol.roles import role_of
from agentnet.runtime.transport.addresses import Address
from agentnet.runtime.transport.security import KeyPair
from agentnet.runtime.transport.sockets import raise_descriptor_limit


class AgentJob(Struct, frozen=True, tag=True):
    part: Part
    method: str
    setup: AgentSetup


class CoordinatorJob(Struct, frozen=True, tag=True):
    charter: Charter
    address: str
    keys: KeyPair | None
    monitors: dict[str, str]


class RelayJob(Struct, frozen=True, tag=True):
    address: str


Job: TypeAlias = AgentJob | CoordinatorJob | RelayJob


class Brief(Struct, frozen=True):
    """All that a child is handed. It leaves its `LastWords` in a file of the run's private folder."""

    job: Job
    private_folder: str
    last_words: str
    log_file: str


class Collected(Struct, frozen=True, tag=True):
    outcome: Outcome


class Failed(Struct, frozen=True, tag=True):
    failure: Failure


LastWords: TypeAlias = Collected | Failed


def prepare() -> None:
    """What can be done once for all children, before any knows its job."""
    raise_descriptor_limit()
    if sys.platform == "linux":
        # Otherwise every frame wakes a thread that at once pushes the sender off its core.
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    import_methods()
    for kind in (Brief, Order, Request):
        codec.decoder(kind)


def main() -> None:
    frame = _read_exactly(int.from_bytes(_read_exactly(LENGTH_BYTES)))
    brief: Brief = codec.unpack(frame, Brief)
    threading.Thread(target=_die_with_launcher, args=(brief.private_folder,), name="lifeline", daemon=True).start()
    logging.basicConfig(filename=brief.log_file, encoding="utf-8", level=logging.INFO, format="%(asctime)s %(message)s")
    try:
        words = _work(brief.job)
    except AgentnetError as error:
        words = Failed(Failure(str(error), isinstance(error, InputError)))
    if words:
        draft = Path(f"{brief.last_words}.part")
        draft.write_bytes(codec.pack(words))
        draft.replace(brief.last_words)


def _work(job: Job) -> LastWords | None:
    if isinstance(job, AgentJob):
        failure = Agent(role_of(job.part, job.method), job.setup).run().failure
        return Failed(failure) if failure else None
    if isinstance(job, RelayJob):
        from agentnet.runtime.transport.relay import Relay  # pulls in asyncio, which no agent needs

        Relay().serve(Address.parse(job.address), lambda bound: None)
        return None
    with Coordinator(job.charter, job.address, job.keys, job.monitors) as coordinator:
        return Collected(coordinator.collect())


def _read_exactly(size: int) -> bytes:
    content = bytearray()
    while len(content) < size:
        content += os.read(0, size - len(content)) or os._exit(1)
    return bytes(content)


def _die_with_launcher(private_folder: str) -> None:
    try:
        os.read(0, 1)
    finally:
        shutil.rmtree(private_folder, ignore_errors=True)
        os._exit(1)


if __name__ == "__main__":
    prepare()
    main()
