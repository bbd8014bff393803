"""The map's background: a tile server, or an MBTiles file that the monitor serves itself (MBTiles 1.3)."""

import html
import re
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from gonio.errors import DataError

_OSM = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"
_OSM_CREDIT = "© OpenStreetMap contributors"
_USUAL_ZOOMS = (0, 19)
_MOST_ZOOM = 30
_MOST_CREDIT_CHARS = 200
_KINDS = {b"\x89PNG": "image/png", b"\xff\xd8\xff": "image/jpeg", b"RIFF": "image/webp"}


@dataclass(frozen=True)
class Tiles:
    url: str
    """As Leaflet takes it."""
    attribution: str
    """Plain text."""
    zooms: tuple[int, int] = _USUAL_ZOOMS
    path: Path | None = None

    @property
    def origin(self) -> str:
        """Of another host that the page must be let load from."""
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{parts.netloc}" if parts.netloc else ""

    def read(self, zoom: int, column: int, row: int) -> tuple[str, bytes] | None:
        """Returns a file's tile with its media type. Rows are asked for from the north, and stored from the south."""
        if not (self.path and 0 <= zoom <= _MOST_ZOOM):
            return None
        where = "zoom_level = ? AND tile_column = ? AND tile_row = ?"
        found = _rows(self.path, f"SELECT tile_data FROM tiles WHERE {where}", zoom, column, 2**zoom - 1 - row)
        return (kind, found[0][0]) if found and (kind := _kind(found[0][0])) else None


def open_tiles(name: str, attribution: str | None = None) -> Tiles:
    """From osm, an address or an MBTiles file. Raises DataError."""
    if name == "osm" or "://" in name:
        url = _OSM if name == "osm" else name
        is_osm = (urlsplit(url).hostname or "").endswith("tile.openstreetmap.org")
        return Tiles(url, attribution or (_OSM_CREDIT if is_osm else ""))
    if not (path := Path(name)).is_file():
        raise DataError(f"there is no file {name}")
    if not (first := _rows(path, "SELECT tile_data FROM tiles LIMIT 1")):
        raise DataError(f"{name} holds no tiles")
    if not _kind(first[0][0]):
        raise DataError(f"{name} holds vector tiles or others that the page cannot draw; it needs PNG, JPEG or WebP")
    ((least, most),) = _rows(path, "SELECT (SELECT MIN(zoom_level) FROM tiles), (SELECT MAX(zoom_level) FROM tiles)")
    has_metadata = _rows(path, "SELECT 1 FROM sqlite_master WHERE name = 'metadata'")
    credits = _rows(path, "SELECT value FROM metadata WHERE name = 'attribution'") if has_metadata else []
    credit = html.unescape(re.sub(r"<[^>]*>", "", str(credits[0][0] or "")[:2000])) if credits else ""
    return Tiles("tile?z={z}&x={x}&y={y}", attribution or credit[:_MOST_CREDIT_CHARS], (least, most), path)


def _kind(data: object) -> str | None:
    return next((kind for magic, kind in _KINDS.items() if isinstance(data, bytes) and data.startswith(magic)), None)


def _rows(path: Path, query: str, *values: int) -> list[Any]:
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro&immutable=1", uri=True)) as database:
            return database.execute(query, values).fetchall()
    except sqlite3.Error:
        raise DataError(f"{path.name} is not a whole MBTiles file") from None
