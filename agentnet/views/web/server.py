"""Serves one page, which changes while a run lasts."""

import functools
import socket
import sys
import threading
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import TCPServer
from typing import Any, Self

from agentnet.errors import InputError
from agentnet.model.any_result import AnyResult
from agentnet.runtime.protocol.snapshot import Snapshot
from agentnet.runtime.transport.addresses import Address
from agentnet.views.reading import Reader
from agentnet.views.web.live_page import WAITING_PAGE, live_page
from agentnet.views.web.page import Page, as_html, as_json
from agentnet.views.web.report import report_page


class LiveServer(ThreadingHTTPServer):
    """A page is made only when a browser asks for it, and once for each snapshot."""

    def __init__(self, address: Address) -> None:
        self._reader, self._host = Reader(), address.host
        self.page: Callable[[], Page] = lambda: WAITING_PAGE
        self.address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        try:
            super().__init__((address.host.replace("*", ""), address.port), _Handler)
        except OSError as error:
            raise InputError(
                f"cannot serve the page on {address} ({error.strerror}). Choose another --web-address."
            ) from None
        self._is_private = Address(str(self.server_address[0]), 0).is_loopback
        self.url = f"http://{Address(address.host, self.server_address[1]).from_here()}/"

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.2,), name="web", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()

    def server_bind(self) -> None:
        TCPServer.server_bind(self)  # HTTPServer's own would ask DNS for our name

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a browser may go away at any time
            super().handle_error(request, client_address)

    def show(self, snapshot: Snapshot) -> None:
        self.page = functools.cache(functools.partial(live_page, snapshot, self._reader.read(snapshot)))

    def show_result(self, result: AnyResult) -> None:
        self.page = functools.cache(functools.partial(report_page, result))

    def answers_to(self, host_header: str) -> bool:
        """A stranger's site can point its own name at loopback. A page that is open to the network has any name."""
        if not self._is_private:
            return True
        try:
            named = Address.parse(host_header.lower())
        except InputError:
            return False
        return named.is_loopback or named.host == self._host.lower()


class _Handler(BaseHTTPRequestHandler):
    server: LiveServer
    timeout = 10

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if not self.server.answers_to(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, "Unknown Host header")
        elif path == "/":
            self._send(as_html(self.server.page()), "text/html; charset=utf-8")
        elif path == "/page.json":
            self._send(as_json(self.server.page()), "application/json")
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def log_message(self, format: str, *args: Any) -> None:
        """The terminal is for the run."""

    def _send(self, content: bytes, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        headers = {"Content-Type": kind, "Content-Length": str(len(content)), "Cache-Control": "no-store"}
        for name, value in {**headers, "X-Content-Type-Options": "nosniff", "X-Frame-Options": "DENY"}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)
