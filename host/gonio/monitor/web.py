"""The pages of a monitor and of a live map, and the files that mapping programs poll."""

from typing import Any

from gonio.monitor.map_formats import doa_xml, kraken
from gonio.monitor.receiver import Receiver
from gonio.monitor.server import Page, json_page
from gonio.monitor.state import LiveState
from gonio.position.hunt import Hunt
from gonio.position.map_view import MapView


class MapSite:
    front_page = "map.html"

    def __init__(self, hunt: Hunt) -> None:
        self._view = MapView(hunt)

    def get(self, path: str, query: dict[str, str]) -> Page | None:
        return json_page(self._view.describe(float(query.get("hz", 0)))) if path == "/map.json" else None

    def post(self, path: str, values: Any) -> bool:
        return False


class MonitorSite:
    front_page = "index.html"

    def __init__(self, state: LiveState, receiver: Receiver | None = None) -> None:
        self._state, self._receiver = state, receiver
        self._map = MapView(state.hunt) if state.hunt else None

    def get(self, path: str, query: dict[str, str]) -> Page | None:
        state = self._state
        if path == "/state.json":
            return json_page(state.snapshot() | {"has_map": bool(self._map), "has_spectrum": bool(self._receiver)})
        if path == "/map.json" and self._map:
            return json_page(self._map.describe(float(query.get("hz", 0)) or state.tuned_hz))
        if path == "/spectrum.json" and self._receiver:
            return json_page(self._receiver.spectrum(state.station.heading_deg or 0.0))
        sighting = state.sighting
        if path == "/doa.xml":
            return "application/xml", doa_xml(sighting, state.station, state.tuned_hz)
        if path == "/DOA_value.html":
            state.station.require_place("DOA_value.html")
            return "text/plain", kraken(sighting).encode() if sighting else b""
        return None

    def post(self, path: str, values: Any) -> bool:
        if path != "/follow" or not self._receiver:
            return False
        self._receiver.follow(None if values is None else (float(values["frequency_hz"]), float(values["az_deg"])))
        return True
