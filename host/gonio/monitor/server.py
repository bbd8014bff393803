"""A small web server for the live pages."""

import ipaddress
import json
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import parse_qsl, urlsplit

from gonio.errors import GonioError

_PAGE = Path(__file__).parent / "page"
_KINDS = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_MOST_POSTED_BYTES = 1000
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
}


Page = tuple[str, bytes]
"""Its media type and its contents."""


class Site(Protocol):
    front_page: str

    def get(self, path: str, query: dict[str, str]) -> Page | None: ...

    def post(self, path: str, values: Any) -> bool:
        """Whether it has such a path."""


def json_page(values: object) -> Page:
    """NaN is not JSON, and becomes null."""
    return "application/json", json.dumps(json.loads(json.dumps(values), parse_constant=lambda _: None)).encode()


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True

    def __init__(self, host: str, port: int, site: Site, tiles: str | None) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        self.site, self.is_private, self.tiles = site, _is_loopback(host), tiles
        parts = urlsplit(tiles or "")
        self.policy = "default-src 'self'; img-src data:" + f" {parts.scheme}://{parts.netloc}" * bool(tiles)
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
        self._reply(self._get)

    def do_POST(self) -> None:
        self._reply(self._post)

    def _reply(self, answer: Callable[[], tuple[HTTPStatus, Page]]) -> None:
        try:
            # A web site can point its own name at this machine, and then read the station's position.
            host = urlsplit("//" + self.headers.get("Host", "localhost")).hostname or ""
            is_allowed = not self.server.is_private or _is_loopback(host)
            status, (kind, body) = (
                answer() if is_allowed else _refusal(HTTPStatus.FORBIDDEN, "this monitor answers only as localhost")
            )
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

    def _get(self) -> tuple[HTTPStatus, Page]:
        address, site = urlsplit(self.path), self.server.site
        name = address.path[1:] or site.front_page
        if name == site.front_page or (name in {file.name for file in _PAGE.iterdir()} and not name.endswith(".html")):
            return HTTPStatus.OK, (_KINDS[Path(name).suffix], (_PAGE / name).read_bytes())
        if address.path == "/tiles.json":
            return HTTPStatus.OK, json_page(self.server.tiles)
        page = site.get(address.path, dict(parse_qsl(address.query)))
        return (HTTPStatus.OK, page) if page else _refusal(HTTPStatus.NOT_FOUND, "no such page")

    def _post(self) -> tuple[HTTPStatus, Page]:
        # Another site's page cannot send JSON without asking first, and that is never granted.
        size = int(self.headers.get("Content-Length", 0))
        if self.headers.get_content_type() != "application/json" or not 0 < size <= _MOST_POSTED_BYTES:
            return _refusal(HTTPStatus.BAD_REQUEST, "a short JSON document is needed")
        is_known = self.server.site.post(urlsplit(self.path).path, json.loads(self.rfile.read(size)))
        return (HTTPStatus.OK, json_page(True)) if is_known else _refusal(HTTPStatus.NOT_FOUND, "no such page")


def _refusal(status: HTTPStatus, message: str) -> tuple[HTTPStatus, Page]:
    return status, ("text/plain", f"{message}\n".encode())


@contextmanager
def serve(site: Site, address: tuple[str, int], tiles: str | None = None) -> Iterator[str]:
    """Yields the page's address. `tiles` is the one other address that the page may load from."""
    host, port = address
    try:
        server = _Server(host, port, site, tiles)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise GonioError(f"cannot serve on {host}:{port}: {cause}; choose another with --web [HOST:]PORT") from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_address[1]}/"
        finally:
            server.shutdown()
