"""HTTP, and its guards."""

import json
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlsplit

from gonio.clock import SYSTEM_CLOCK
from gonio.errors import GonioError
from gonio.web.access import Access, Needs, RateLimit, is_loopback

_MOST_POSTED_BYTES = 1000
_MOST_CONNECTIONS = 128
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "strict-origin",  # a tile server is never told the page's address, which may hold the key
}

Page = tuple[str, bytes]
"""Its media type and its contents."""


class Route(NamedTuple):
    handler: Callable[[Any], Page]
    """It is given the query of a GET, or the JSON of a POST."""
    needs: Needs = Needs.VIEWER


Routes = dict[tuple[str, str], Route]
"""By method and path."""


class BadRequest(Exception):
    """Its message says what a request lacks."""


class NotFound(Exception):
    """The route has no such page."""


def json_page(values: object) -> Page:
    """Returns the values as JSON, with null for NaN."""
    return "application/json", json.dumps(json.loads(json.dumps(values), parse_constant=lambda _: None)).encode()


class _Server(socketserver.ThreadingTCPServer):
    allow_reuse_address = daemon_threads = True
    request_queue_size = 64  # a browser asks for a dozen scripts at once

    def __init__(self, address: tuple[str, int], routes: Routes, access: Access, tile_origin: str) -> None:
        self.address_family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
        self.routes, self.access, self.rate = routes, access, RateLimit(SYSTEM_CLOCK)
        self.is_on_loopback = is_loopback(address[0])
        self.policy = f"default-src 'self'; frame-ancestors 'self'; img-src 'self' data: {tile_origin}".strip()
        self.room = threading.Semaphore(_MOST_CONNECTIONS)
        super().__init__(address, _Handler)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 10

    def handle(self) -> None:
        if self.server.room.acquire(blocking=False):
            try:
                with suppress(OSError):  # the browser went away
                    super().handle()
            finally:
                self.server.room.release()

    def log_message(self, *_: Any, **__: Any) -> None:
        """Requests come several times a second, would bury the bearings, and may hold the key."""

    def do_GET(self) -> None:
        try:
            status, (kind, body) = self._answer()
        except GonioError as error:
            status, (kind, body) = _refusal(HTTPStatus.CONFLICT, str(error))
        except BadRequest as error:
            status, (kind, body) = _refusal(HTTPStatus.BAD_REQUEST, str(error))
        except NotFound:
            status, (kind, body) = _refusal(HTTPStatus.NOT_FOUND, "no such page")
        except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
            status, (kind, body) = _refusal(HTTPStatus.BAD_REQUEST, "malformed request")
        self.send_response(status)
        own = {
            "Content-Type": kind if kind.startswith("image/") else f"{kind}; charset=utf-8",
            "Content-Length": str(len(body)),
            "Content-Security-Policy": self.server.policy,
        }
        if status == HTTPStatus.UNAUTHORIZED:
            own["WWW-Authenticate"] = "Bearer"
        for name, value in (_HEADERS | own).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET

    def _answer(self) -> tuple[HTTPStatus, Page]:
        size = int(self.headers.get("Content-Length", 0))
        posted = self.rfile.read(size) if 0 < size <= _MOST_POSTED_BYTES else b""
        # A web site can point its own name at this machine, and then read the station's position.
        is_named_loopback = is_loopback(urlsplit("//" + self.headers.get("Host", "localhost")).hostname or "")
        if self.server.is_on_loopback and not is_named_loopback:
            return _refusal(HTTPStatus.FORBIDDEN, "this monitor answers only as localhost")
        address = urlsplit(self.path)
        if not (route := self.server.routes.get((self.command, address.path))):
            raise NotFound
        query = dict(parse_qsl(address.query))
        is_local = is_named_loopback and is_loopback(self.client_address[0])
        if refusal := self._guard(route.needs, query.get("key", ""), is_local):
            is_front_page = address.path == "/" and refusal[0] == HTTPStatus.UNAUTHORIZED
            # The front page holds no facts, and its script may have the key from an earlier visit.
            return (refusal[0], route.handler(query)) if is_front_page else refusal
        if self.command == "GET":
            return HTTPStatus.OK, route.handler(query)
        # Another site's page cannot send JSON without asking first, and that is never granted.
        if self.headers.get_content_type() != "application/json" or not posted:
            raise BadRequest(f"a JSON document of up to {_MOST_POSTED_BYTES:,} bytes is needed")
        return HTTPStatus.OK, route.handler(json.loads(posted))

    def _guard(self, needs: Needs, key_in_query: str, is_local: bool) -> tuple[HTTPStatus, Page] | None:
        """Past its rate a client is refused even with the right key, so that guessing tells it nothing."""
        server, is_post = self.server, self.command == "POST"
        scheme, _, bearer = self.headers.get("Authorization", "").partition(" ")
        given = bearer.strip() if scheme.lower() == "bearer" else "" if is_post else key_in_query
        needs_key = server.access.needs_key(needs, is_local)
        lacks_key = needs_key and not server.access.is_key(given)
        is_counted = is_post or (lacks_key and bool(given))
        if (needs_key or is_post) and not server.rate.allows(self.client_address[0], is_counted):
            return _refusal(HTTPStatus.TOO_MANY_REQUESTS, "too many requests; wait a second")
        if lacks_key:
            return _refusal(HTTPStatus.UNAUTHORIZED, "this needs the key; open the address that the terminal shows")
        return None


def _refusal(status: HTTPStatus, message: str) -> tuple[HTTPStatus, Page]:
    return status, ("text/plain", f"{message}\n".encode())


@contextmanager
def serve(routes: Routes, address: tuple[str, int], access: Access, tile_origin: str = "") -> Iterator[int]:
    """Yields the port. `tile_origin` is the one other host that the page may load from."""
    try:
        server = _Server(address, routes, access, tile_origin)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise GonioError(
            f"cannot serve on {address[0]}:{address[1]}: {cause}; choose another with --web [HOST:]PORT"
        ) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
