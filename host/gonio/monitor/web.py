"""Serves the live page, and the files that mapping programs poll."""

import ipaddress
import json
import socket
import socketserver
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from gonio.errors import GonioError
from gonio.monitor.map_formats import doa_xml, kraken
from gonio.monitor.state import LiveState

_PAGE = Path(__file__).parent / "page"
_FILES = {
    "/": ("index.html", "text/html"),
    "/monitor.css": ("monitor.css", "text/css"),
    "/monitor.js": ("monitor.js", "text/javascript"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:",
    "X-Content-Type-Options": "nosniff",
}


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True

    def __init__(self, host: str, port: int, state: LiveState) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.state, self.is_private = state, _is_loopback(host)
        super().__init__((host, port), _Handler)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def handle(self) -> None:
        with suppress(OSError):  # the browser went away
            super().handle()

    def log_message(self, *_: Any, **__: Any) -> None:
        """Requests come several times a second, and would bury the bearings."""

    def do_GET(self) -> None:
        try:
            status, kind, body = self._answer()
        except GonioError as error:
            status, kind, body = HTTPStatus.CONFLICT, "text/plain", f"{error}\n".encode()
        except ValueError:
            status, kind, body = HTTPStatus.BAD_REQUEST, "text/plain", b"malformed address\n"
        self.send_response(status)
        sized = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (_HEADERS | sized).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def _answer(self) -> tuple[HTTPStatus, str, bytes]:
        state, path = self.server.state, urlsplit(self.path).path
        # A web site can point its own name at this machine, and then read the station's position.
        host = urlsplit("//" + self.headers.get("Host", "localhost")).hostname or ""
        if self.server.is_private and not _is_loopback(host):
            return HTTPStatus.FORBIDDEN, "text/plain", b"this monitor answers only as localhost\n"
        if path in _FILES:
            return HTTPStatus.OK, _FILES[path][1], (_PAGE / _FILES[path][0]).read_bytes()
        if path == "/state.json":
            return HTTPStatus.OK, "application/json", json.dumps(state.snapshot()).encode()
        if path == "/doa.xml":
            return HTTPStatus.OK, "application/xml", doa_xml(state.sighting, state.station, state.tuned_hz)
        if path == "/DOA_value.html":
            state.station.require_position("DOA_value.html")
            sighting = state.sighting
            return HTTPStatus.OK, "text/plain", kraken(sighting, state.station).encode() if sighting else b""
        return HTTPStatus.NOT_FOUND, "text/plain", b"no such page\n"


@contextmanager
def serve(state: LiveState, host: str, port: int) -> Iterator[str]:
    """Yields the page's address."""
    try:
        server = _Server(host, port, state)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise GonioError(f"cannot serve on {host}:{port}: {cause}; choose another with --web [HOST:]PORT") from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_address[1]}/"
        finally:
            server.shutdown()
