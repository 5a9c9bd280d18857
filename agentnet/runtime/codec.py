"""Typed values as msgpack, with arrays as raw little-endian float64. Decoding never runs code."""

import hashlib
from collections.abc import Mapping
from typing import Any, get_origin

import msgpack
import msgspec
import numpy as np

PROTOCOL = 1
FLOAT = np.dtype("<f8")


class MalformedError(ValueError):
    """Bytes that are not the expected kind of value."""


class VersionError(MalformedError):
    def __init__(self, version: int) -> None:
        super().__init__(f"it is of protocol version {version}, not {PROTOCOL}")
        self.version = version


def plain(value: Any) -> Any:
    """A value as the types that msgpack knows."""
    return msgspec.to_builtins(value, builtin_types=(bytes,), enc_hook=_from_array)


def typed(content: Any, kind: Any) -> Any:
    try:
        return msgspec.convert(content, kind, builtin_types=(bytes,), dec_hook=_to_array)
    except (msgspec.ValidationError, RecursionError) as error:
        raise MalformedError(str(error)[:200]) from None


def prepare(*kinds: Any) -> None:
    """Have msgspec study these types now, and not at the first message."""
    for kind in kinds:
        msgspec.msgpack.Decoder(kind)


def pack(value: Any, version: int = PROTOCOL) -> bytes:
    """A frame: the version and the value. Every version keeps this envelope, so that a mismatch can be named."""
    frame: bytes = msgpack.packb((version, plain(value)))
    return frame


def open_envelope(frame: bytes) -> tuple[int, Any]:
    try:
        version, content = msgpack.unpackb(frame)
    except (ValueError, TypeError):
        raise MalformedError("it is not a version and a value in msgpack") from None
    if type(version) is not int:
        raise MalformedError("it has no version")
    return version, content


def unpack(frame: bytes, kind: Any) -> Any:
    version, content = open_envelope(frame)
    if version != PROTOCOL:
        raise VersionError(version)
    return typed(content, kind)


def digest(value: Any) -> str:
    return hashlib.blake2b(msgpack.packb(plain(value)), digest_size=12).hexdigest()


def digests(terms: Mapping[str, Any]) -> dict[str, str]:
    return {name: digest(value) for name, value in terms.items()}


def differences(ours: Mapping[str, str], theirs: Mapping[str, str]) -> list[str]:
    return [name for name in {**ours, **theirs} if ours.get(name) != theirs.get(name)]


def _from_array(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.asarray(value, FLOAT).tobytes()
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"cannot encode {type(value).__name__}")


def _to_array(kind: Any, content: Any) -> Any:
    if get_origin(kind) is np.ndarray and isinstance(content, bytes):
        return np.frombuffer(content, FLOAT).astype(np.float64)
    raise TypeError("expected an array as bytes")
