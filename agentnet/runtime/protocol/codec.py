"""Typed values as msgpack, with arrays as raw little-endian float64. Decoding never runs code."""

import functools
import hashlib
import sys
from collections.abc import Callable, Mapping
from typing import Any, Literal, get_origin

import msgpack
import msgspec
import numpy as np

PROTOCOL = 2

if sys.byteorder != "little":  # rounds send their arrays as they lie in memory
    raise ImportError("agentnet needs a little-endian machine.")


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


def pack(value: Any, version: int | None = None) -> bytes:
    """A frame: the version and the value. Every version keeps this envelope, so that a mismatch can be named."""
    frame: bytes = msgpack.packb((version or PROTOCOL, plain(value)))
    return frame


def open_envelope(frame: bytes) -> tuple[int, Any]:
    try:
        version, content = msgpack.unpackb(frame)
    except (ValueError, TypeError):
        raise MalformedError("it is not a version and a value in msgpack") from None
    if type(version) is not int:
        raise MalformedError("it has no version")
    return version, content


@functools.cache
def decoder(kind: Any) -> Callable[[bytes], Any]:
    """Reads frames that hold a `kind`, checking their types in the same pass."""
    decode = msgspec.msgpack.Decoder(tuple[Literal[PROTOCOL], kind], dec_hook=_to_array).decode  # type: ignore[valid-type]

    def read(frame: bytes) -> Any:
        try:
            return decode(frame)[1]
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
            version, _ = open_envelope(frame)
            raise (MalformedError(str(error)[:200]) if version == PROTOCOL else VersionError(version)) from None

    return read


def unpack(frame: bytes, kind: Any) -> Any:
    return decoder(kind)(frame)


def digest(value: Any) -> str:
    return hashlib.blake2b(msgpack.packb(plain(value)), digest_size=12).hexdigest()


def digests(terms: Mapping[str, Any]) -> dict[str, str]:
    return {name: digest(value) for name, value in terms.items()}


def differences(ours: Mapping[str, str], theirs: Mapping[str, str]) -> list[str]:
    return [name for name in {**ours, **theirs} if ours.get(name) != theirs.get(name)]


def _from_array(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.asarray(value, np.float64).tobytes()
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"cannot encode {type(value).__name__}")


def _to_array(kind: Any, content: Any) -> Any:
    if get_origin(kind) is np.ndarray and isinstance(content, bytes):
        return np.frombuffer(content).copy()
    raise TypeError("expected an array as bytes")
