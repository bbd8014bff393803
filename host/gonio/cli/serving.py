"""Serves a page as the options ask, and tells the user how to reach it."""

import socket
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from urllib.parse import quote

import segno

from gonio.cli.messages import note
from gonio.web.access import Access, is_loopback
from gonio.web.server import Routes, serve
from gonio.web.tiles import Tiles, open_tiles

_EVERY_NETWORK = ("0.0.0.0", "::")
_GET_ADDRESS = 0x8915  # Linux's SIOCGIFADDR


@contextmanager
def serving(routes_with: Callable[[Tiles | None], Routes], options: Namespace, has_controls: bool) -> Iterator[None]:
    tiles = open_tiles(options.tiles, options.attribution) if options.tiles else None
    access = Access(options.key, options.private) if options.key else Access(is_private=options.private)
    with serve(routes_with(tiles), options.web, access, tiles.origin if tiles else "") as port:
        hosts = _own_addresses() if options.web[0] in _EVERY_NETWORK else [options.web[0]]
        query = f"?key={quote(access.key, safe='')}" if has_controls or access.is_private else ""
        first, *others = (f"http://{f'[{host}]' if ':' in host else host}:{port}/{query}" for host in hosts)
        note(f"The live {'page' if has_controls else 'map'} is at {first}")
        for address in others:
            note(f"On this machine's other network, it is at {address}")
        if sys.stderr.isatty() or not is_loopback(hosts[0]):
            with suppress(UnicodeError):
                segno.make(first, error="L").terminal(sys.stderr, compact=True, border=2)
        yield


def _own_addresses() -> list[str]:
    """Returns those that a phone could reach. Wireless ones come first, since the phone is likely there."""
    addresses = []
    if sys.platform == "linux":
        import fcntl

        for _, name in sorted(socket.if_nameindex(), key=lambda named: not named[1].startswith("w")):
            with suppress(OSError), socket.socket() as any_socket:
                addresses.append(
                    socket.inet_ntoa(fcntl.ioctl(any_socket, _GET_ADDRESS, name.encode().ljust(256, b"\0"))[20:24])
                )
    else:
        with suppress(OSError):
            addresses = socket.gethostbyname_ex(socket.gethostname())[2]
    return [address for address in addresses if not is_loopback(address)] or ["127.0.0.1"]
