"""Which page answers which request. Routes only read snapshots and submit commands."""

import math
from pathlib import Path
from typing import Any

from gonio.errors import GonioError
from gonio.monitor.commands import Command, Follow
from gonio.monitor.hunt import Hunt
from gonio.monitor.outputs.map_formats import doa_xml, kraken
from gonio.monitor.session import Session
from gonio.sources.base import Target
from gonio.web.map_view import MapView
from gonio.web.server import Handler, Page, Routes, json_page
from gonio.web.views import spectrum_view, state_view

_STATIC = Path(__file__).parent / "static"
_KINDS = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_COMMAND_PATIENCE_S = 10.0


def map_routes(hunt: Hunt) -> Routes:
    """Returns the routes of `gonio locate --web`."""
    view = MapView(hunt)
    return _static_routes("map.html") | {
        ("GET", "/map.json"): lambda query: json_page(
            view.describe(float(query.get("hz", 0)), int(query.get("transmitter", 0)))
        )
    }


def monitor_routes(session: Session) -> Routes:
    """Returns the routes of a monitor. What its source cannot give has none."""
    view = MapView(session.hunt) if session.hunt else None
    routes = _static_routes("index.html") | {
        ("GET", "/state.json"): lambda _: json_page(state_view(session.snapshot()) | {"has_map": bool(view)}),
        ("GET", "/doa.xml"): lambda _: _doa_xml(session),
        ("GET", "/DOA_value.html"): lambda _: _doa_value(session),
    }
    if view:
        routes["GET", "/map.json"] = lambda query: json_page(
            view.describe(float(query.get("hz", 0)) or session.snapshot().tuned_hz, int(query.get("transmitter", 0)))
        )
    if session.source.scans_band:
        routes["GET", "/spectrum.json"] = lambda _: _spectrum(session)
        routes["POST", "/follow"] = lambda posted: _carry_out(session, Follow(_target(posted)))
    return routes


def _static_routes(front_page: str) -> Routes:
    def handler(name: str) -> Handler:
        return lambda _: (_KINDS[Path(name).suffix], (_STATIC / name).read_bytes())

    names = [front_page, *[file.name for file in _STATIC.iterdir() if file.suffix != ".html"]]
    return {("GET", f"/{name}"): handler(name) for name in names} | {("GET", "/"): handler(front_page)}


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


def _target(posted: Any) -> Target | None:
    target = None if posted is None else Target(float(posted["frequency_hz"]), float(posted["az_deg"]))
    if target and not math.isfinite(target.frequency_hz + target.az_deg):
        raise ValueError(posted)
    return target


def _carry_out(session: Session, command: Command) -> Page:
    outcome = session.submit(command)
    try:
        outcome.result(_COMMAND_PATIENCE_S)
    except TimeoutError:
        outcome.cancel()
        raise GonioError("the monitor is held up, perhaps by a full pipe") from None
    return json_page(True)
