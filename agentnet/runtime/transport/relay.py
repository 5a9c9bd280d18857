"""The relay: it joins two connections that show the same ticket, and copies bytes between them. It holds no key,
and dials no one.
"""

import asyncio
import contextlib
import socket
from collections.abc import Callable
from typing import NamedTuple

from agentnet.errors import RunError
from agentnet.runtime.transport.addresses import Address, bind_endpoint
from agentnet.runtime.transport.relay_call import CHUNK_BYTES, GRANTED, GREETING, QUIET_SECONDS, TICKET_BYTES

MOST_CONNECTIONS = 20_000
_GREETING_SECONDS = 10.0


class _Caller(NamedTuple):
    writer: asyncio.StreamWriter
    partner: "asyncio.Future[asyncio.StreamWriter]"


class Relay:
    def __init__(self) -> None:
        self._waiting: dict[tuple[bytes, bool], _Caller] = {}
        self._connections = 0

    def serve(self, address: Address, on_listening: Callable[[Address], None]) -> None:
        """Until the process is ended."""
        host, port = Address.parse(bind_endpoint(address.url))
        try:
            family, _, _, _, place = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
            listener = socket.create_server(place, family=family, backlog=4096, dualstack_ipv6=host == "::")
        except OSError as error:
            raise RunError(f"cannot listen on {address} ({error.strerror}). Choose another address or port.") from None
        on_listening(Address(host, listener.getsockname()[1]))
        asyncio.run(self._serve(listener))

    async def _serve(self, listener: socket.socket) -> None:
        await asyncio.start_server(self._attend, sock=listener, limit=CHUNK_BYTES, backlog=4096)
        await asyncio.Event().wait()

    async def _attend(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._connections += 1
        partner = None
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            with contextlib.suppress(OSError, EOFError, asyncio.CancelledError):
                if self._connections <= MOST_CONNECTIONS and (ticket := await _ticket(reader)):
                    partner = await self._meet(*ticket, reader, writer)
                while partner and (chunk := await asyncio.wait_for(reader.read(CHUNK_BYTES), QUIET_SECONDS)):
                    partner.write(chunk)
                    await asyncio.wait_for(partner.drain(), QUIET_SECONDS)
        finally:
            self._connections -= 1
            for end in filter(None, (writer, partner)):
                end.transport.abort()

    async def _meet(
        self, ticket: bytes, side: bool, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> asyncio.StreamWriter | None:
        """The other side's writer. A newcomer replaces one who waits on the same side, which may be long dead."""
        if other := self._waiting.pop((ticket, not side), None):
            other.partner.set_result(writer)
            for end in (writer, other.writer):
                end.write(GRANTED)
            return other.writer
        if earlier := self._waiting.get((ticket, side)):
            earlier.writer.transport.abort()
        self._waiting[ticket, side] = own = _Caller(writer, asyncio.get_running_loop().create_future())
        first = asyncio.ensure_future(reader.read(CHUNK_BYTES))  # nothing comes before the grant, but its hanging up
        try:
            await asyncio.wait([first], timeout=QUIET_SECONDS)
            if not (first.done() and first.result() and own.partner.done()):
                if own.partner.done():
                    own.partner.result().transport.abort()
                return None
            own.partner.result().write(first.result())
            return own.partner.result()
        finally:
            first.cancel()
            if self._waiting.get((ticket, side)) is own:
                del self._waiting[ticket, side]


async def _ticket(reader: asyncio.StreamReader) -> tuple[bytes, bool] | None:
    async with asyncio.timeout(_GREETING_SECONDS):
        if await reader.readexactly(len(GREETING)) != GREETING:
            return None
        request = await reader.readexactly(TICKET_BYTES + 1)
    return request[:-1], bool(request[-1])
