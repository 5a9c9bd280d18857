"""What `deploy` and a host say to each other through ssh's standard streams.

Each message is one marked line, so that a login script's chatter does no harm. An empty line is a heartbeat.
"""

import base64
import binascii
from typing import Any, TypeAlias

from msgspec import Struct

from agentnet.errors import RunError
from agentnet.model.options import Options
from agentnet.runtime.local.child import Collected, Failed
from agentnet.runtime.protocol import codec
from agentnet.runtime.protocol.snapshot import Snapshot

_MARK = b"agentnet:"
HEARTBEAT_LINE = b"\n"


class Assignment(Struct, frozen=True, tag=True):
    """A host's files and how to run them. `agents` maps each agent's file to its port, or to 0."""

    folder: str
    files: dict[str, bytes]
    agents: dict[str, int]
    address: str
    options: Options
    patience: float
    restarts: int
    resume: bool
    relay_port: int = 0


class Finished(Struct, frozen=True, tag=True):
    """The result is safe, so the checkpoints can go too."""


class Started(Struct, frozen=True, tag=True):
    pids: dict[str, int]


class Remark(Struct, frozen=True, tag=True):
    text: str


class News(Struct, frozen=True, tag=True):
    snapshot: Snapshot


ToHost: TypeAlias = Assignment | Finished
FromHost: TypeAlias = Started | Remark | News | Collected | Failed


def as_line(message: ToHost | FromHost) -> bytes:
    return b"\n" + _MARK + base64.b64encode(codec.pack(message)) + b"\n"


def from_line(line: bytes, kind: Any) -> Any:
    """The message, or None for any other line, or one that a dropped connection cut short."""
    if not line.startswith(_MARK) or not line.endswith(b"\n"):
        return None
    try:
        return codec.unpack(base64.b64decode(line[len(_MARK) :]), kind)
    except (codec.MalformedError, binascii.Error) as error:
        raise RunError(f"its message cannot be read ({error}). Install the same release on all hosts.") from None
