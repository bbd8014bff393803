"""HTTP, and its guards."""

import ipaddress
import json
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from gonio.errors import GonioError

_MOST_POSTED_BYTES = 1000
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
}


Page = tuple[str, bytes]
"""Its media type and its contents."""
Handler = Callable[[Any], Page]
"""It is given the query of a GET, or the JSON of a POST."""
Routes = dict[tuple[str, str], Handler]
"""By method and path."""


def json_page(values: object) -> Page:
    """Returns the values as JSON, with null for NaN."""
    return "application/json", json.dumps(json.loads(json.dumps(values), parse_constant=lambda _: None)).encode()


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True

    def __init__(self, host: str, port: int, routes: Routes, tiles: str | None) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.routes = routes | {("GET", "/tiles.json"): lambda _: json_page(tiles)}
        self.is_private = _is_loopback(host)
        parts = urlsplit(tiles or "")
        self.policy = "default-src 'self'; img-src data:" + (f" {parts.scheme}://{parts.netloc}" if tiles else "")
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
            status, (kind, body) = self._answer()
        except GonioError as error:
            status, (kind, body) = _refusal(HTTPStatus.CONFLICT, str(error))
        except (ValueError, TypeError, KeyError, OverflowError):
            status, (kind, body) = _refusal(HTTPStatus.BAD_REQUEST, "malformed request")
        self.send_response(status)
        sized = {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        for name, value in (_HEADERS | sized | {"Content-Security-Policy": self.server.policy}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET

    def _answer(self) -> tuple[HTTPStatus, Page]:
        # A web site can point its own name at this machine, and then read the station's position.
        host = urlsplit("//" + self.headers.get("Host", "localhost")).hostname or ""
        if self.server.is_private and not _is_loopback(host):
            return _refusal(HTTPStatus.FORBIDDEN, "this monitor answers only as localhost")
        address = urlsplit(self.path)
        given: Any = dict(parse_qsl(address.query))
        if self.command == "POST":
            # Another site's page cannot send JSON without asking first, and that is never granted.
            size = int(self.headers.get("Content-Length", 0))
            if self.headers.get_content_type() != "application/json" or not 0 < size <= _MOST_POSTED_BYTES:
                return _refusal(HTTPStatus.BAD_REQUEST, "a short JSON document is needed")
            given = json.loads(self.rfile.read(size))
        handler = self.server.routes.get((self.command, address.path))
        return (HTTPStatus.OK, handler(given)) if handler else _refusal(HTTPStatus.NOT_FOUND, "no such page")


def _refusal(status: HTTPStatus, message: str) -> tuple[HTTPStatus, Page]:
    return status, ("text/plain", f"{message}\n".encode())


@contextmanager
def serve(routes: Routes, address: tuple[str, int], tiles: str | None = None) -> Iterator[str]:
    """Yields the page's address. `tiles` is the one other address that the page may load from."""
    host, port = address
    try:
        server = _Server(host, port, routes, tiles)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise GonioError(f"cannot serve on {host}:{port}: {cause}; choose another with --web [HOST:]PORT") from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_address[1]}/"
        finally:
            server.shutdown()
