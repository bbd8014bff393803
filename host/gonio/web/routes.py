"""Which page answers which request, and who may ask. Routes only read snapshots and submit commands."""

from importlib.resources import files
from pathlib import Path
from typing import Any

from gonio.monitor.hunt import Hunt
from gonio.monitor.outputs.map_formats import doa_xml, kraken
from gonio.monitor.session import Session
from gonio.web.access import Needs
from gonio.web.control import carry_out, command_of, follow_of
from gonio.web.downloads import KINDS, download
from gonio.web.map_view import MapView
from gonio.web.server import NotFound, Page, Route, Routes, json_page
from gonio.web.tiles import Tiles
from gonio.web.views import spectrum_view, state_view

_STATIC = Path(__file__).parent / "static"
_KINDS = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}


def map_routes(hunt: Hunt, tiles: Tiles | None) -> Routes:
    """Returns the routes of `gonio locate --web`."""
    view = MapView(hunt)
    return _common_routes("map.html", tiles) | {("GET", "/map.json"): Route(lambda query: _map(view, query))}


def monitor_routes(session: Session, tiles: Tiles | None) -> Routes:
    """Returns the routes of a monitor. What its source cannot give has none."""
    hunt = session.hunt
    routes = _common_routes("index.html", tiles) | {
        ("GET", "/state.json"): Route(lambda _: json_page(state_view(session.snapshot()) | {"has_map": bool(hunt)})),
        ("GET", "/doa.xml"): Route(lambda _: _doa_xml(session)),
        ("GET", "/DOA_value.html"): Route(lambda _: _doa_value(session)),
        ("GET", "/key.json"): Route(lambda _: json_page(True), Needs.KEY),
        ("POST", "/control"): Route(
            lambda posted: json_page({"done": carry_out(session, command_of(posted))}), Needs.KEY
        ),
    }
    if hunt:
        view = MapView(hunt)
        routes["GET", "/map.json"] = Route(lambda query: _map(view, query, session.snapshot().tuned_hz))
        routes |= {("GET", f"/{name}"): _download_route(session, hunt, name) for name in KINDS}
    if session.source.scans_band:
        routes["GET", "/spectrum.json"] = Route(lambda _: _spectrum(session))
        routes["POST", "/follow"] = Route(
            lambda posted: json_page(bool(carry_out(session, follow_of(posted)))), Needs.THIS_MACHINE
        )
    return routes


def _common_routes(front_page: str, tiles: Tiles | None) -> Routes:
    def fixed(path: Any, needs: Needs) -> Route:
        return Route(lambda _: (_KINDS[Path(path.name).suffix], path.read_bytes()), needs)

    leaflet = [files("xstatic.pkg.leaflet") / "data" / name for name in ("leaflet.js", "leaflet.css")]
    scripts = [*leaflet, *[path for path in _STATIC.iterdir() if path.suffix in (".js", ".css")]]
    background = tiles and {"url": tiles.url, "attribution": tiles.attribution, "zooms": tiles.zooms}
    return {("GET", f"/{path.name}"): fixed(path, Needs.NOTHING) for path in scripts} | {
        ("GET", "/"): fixed(_STATIC / front_page, Needs.VIEWER),
        ("GET", f"/{front_page}"): fixed(_STATIC / front_page, Needs.VIEWER),
        ("GET", "/tiles.json"): Route(lambda _: json_page(tiles and tiles.url)),
        ("GET", "/background.json"): Route(lambda _: json_page(background)),
        ("GET", "/tile"): Route(lambda query: _tile(tiles, query)),
    }


def _tile(tiles: Tiles | None, query: dict[str, str]) -> Page:
    if not (page := tiles and tiles.read(*[int(query[name]) for name in "zxy"])):
        raise NotFound
    return page


def _map(view: MapView, query: dict[str, str], tuned_hz: float | None = None) -> Page:
    in_view = None
    if "view" in query:
        east, south, size = map(float, query["view"].split(","))
        if not (abs(east) < 3 and 0 <= south <= 1 and 0 < size < 3):
            raise ValueError(query)
        in_view = east, south, size
    return json_page(view.describe(float(query.get("hz", 0)), int(query.get("transmitter", 0)), tuned_hz, in_view))


def _download_route(session: Session, hunt: Hunt, name: str) -> Route:
    def handler(_: object) -> Page:
        page = KINDS[name], download(hunt, name).encode()
        session.announce(f"{name} was downloaded")
        return page

    return Route(handler, Needs.KEY)


def _doa_xml(session: Session) -> Page:
    now = session.snapshot()
    return "application/xml", doa_xml(now.for_pollers, now.station, now.tuned_hz, now.unix_time_s)


def _doa_value(session: Session) -> Page:
    now = session.snapshot()
    now.station.require_place("DOA_value.html")
    return "text/plain", kraken(now.for_pollers).encode() if now.for_pollers else b""


def _spectrum(session: Session) -> Page:
    now = session.snapshot()
    return json_page(now.band and spectrum_view(now.band, now.station.heading_deg or 0.0))
