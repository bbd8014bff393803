"""Places as CSV, GeoJSON, KML and GPX. Names go in as text, and never as markup."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring
from xml.sax.saxutils import escape

from gonio.errors import DataError
from gonio.files.bearing_rows import csv_row, rounded, text_cell
from gonio.numerics import LatLon
from gonio.position.place import Place

_NUMBERS = ("major_m", "minor_m", "major_bearing_deg", "bearings", "valid", "places", "sigma_deg")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Located:
    places: Sequence[Place]
    by: tuple[str, ...]
    """The titles of the columns that name them."""
    coordinates: tuple[str, str]
    is_on_grid: bool = False
    """Whether they have latitudes and longitudes beside x_m and y_m."""
    is_numbered: bool = False
    """Whether several transmitters were looked for under each name."""

    def text(self, form: str) -> str:
        """Returns all the places as csv, geojson, kml or gpx."""
        if form == "csv":
            return self.csv_header() + self.csv_rows()
        if self.coordinates[0] != "lat_deg" and not self.is_on_grid:
            raise DataError(
                f"--format {form} needs places in lat_deg and lon_deg, and these are in x_m and y_m; give --crs"
            )
        return {"geojson": _geojson, "kml": _kml, "gpx": _gpx}[form](self)

    @property
    def later_numbers(self) -> list[str]:
        """The columns that stand after `note`."""
        return (
            ["lat_deg", "lon_deg"] * self.is_on_grid
            + ["transmitter"] * self.is_numbered
            + ["nose_deg", "advice_bearing_deg"]
        )

    def csv_header(self) -> str:
        names = [*self.coordinates, *_NUMBERS, "reason", "note", *self.later_numbers, "advice"]
        by = [text_cell(f"input_{title}" if title in names else title) for title in self.by]
        return ",".join([*by, *names]) + "\n"

    def csv_rows(self) -> str:
        lines = []
        for place in self.places:
            first, later = (
                csv_row({name: getattr(place, name) for name in names})
                for names in ((*self.coordinates, *_NUMBERS), self.later_numbers)
            )
            texts = text_cell(place.reason), text_cell(place.note)
            lines.append(",".join([*map(text_cell, place.keys), first, *texts, later, text_cell(place.advice)]) + "\n")
        return "".join(lines)


def _title(place: Place) -> str:
    name = _NOT_XML.sub(" ", place.name) or "transmitter"
    return name if place.transmitter is None else f"{name} {place.transmitter}"


def _description(place: Place) -> str:
    facts = f"{place.bearings:,} bearings from {place.places:,} places"
    if not place.valid:
        return f"Not valid: {place.reason}. {facts}."
    ellipse = f"95% within {place.major_m:,.1f} m along {place.major_bearing_deg:.0f}°, {place.minor_m:,.1f} m across"
    return ". ".join(filter(None, (ellipse, facts, place.note))) + "."


def _geojson(located: Located) -> str:
    features = []
    for place in located.places:
        facts: dict[str, Any] = dict(zip(located.by, place.keys, strict=False))
        facts |= {"name": place.name} | {name: rounded(name, getattr(place, name)) for name in _NUMBERS}
        facts |= {"valid": place.valid, "reason": place.reason, "note": place.note, "advice": place.advice}
        facts |= {name: rounded(name, getattr(place, name)) for name in located.later_numbers}
        point = {"type": "Point", "coordinates": _lon_lat(place.lat_lon)} if place.lat_lon and place.valid else None
        features.append({"type": "Feature", "geometry": point, "properties": facts})
        if rings := [[[_lon_lat(at) for at in ring]] for ring in _at_the_date_line(place.outline())]:
            shape = (
                {"type": "Polygon", "coordinates": rings[0]}
                if len(rings) == 1
                else {"type": "MultiPolygon", "coordinates": rings}
            )
            features.append({"type": "Feature", "geometry": shape, "properties": {"name": place.name, "holds": 0.95}})
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"


def _lon_lat(at: LatLon) -> list[float]:
    return [round(at[1], 8), round(at[0], 8)]


def _at_the_date_line(ring: list[LatLon]) -> list[list[LatLon]]:
    """A ring that crosses it is cut in two, as RFC 7946 asks."""
    if not any(abs(first[1] - second[1]) > 180 for first, second in pairwise(ring)):
        return [ring] if ring else []
    west: list[LatLon] = []
    east: list[LatLon] = []
    for (lat, lon), (next_lat, next_lon) in pairwise(ring):
        (west if lon > 0 else east).append((lat, lon))
        if (lon > 0) != (next_lon > 0):
            crossing = lat + (next_lat - lat) * (180 - lon % 360) / (next_lon % 360 - lon % 360)
            west.append((crossing, 180.0))
            east.append((crossing, -180.0))
    return [[*west, west[0]], [*east, east[0]]]


def _child(parent: Element, path: str, text: str | None = None) -> Element:
    for tag in path.split("/"):
        parent = SubElement(parent, tag)
    parent.text = text
    return parent


def _document(root: Element) -> str:
    """In ASCII, with character references, so that no console's code page can spoil it."""
    indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, "us-ascii").decode() + "\n"


def _kml(located: Located) -> str:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    style = SubElement(document, "Style", id="ellipse")
    _child(style, "LineStyle/color", "ff2f2fc2")
    _child(style, "PolyStyle/color", "402f2fc2")
    for place in located.places:
        mark = SubElement(document, "Placemark")
        _child(mark, "name", _title(place))
        _child(mark, "description", escape(_description(place)))
        if place.valid and place.lat_lon:
            _child(mark, "Point/coordinates", "{},{}".format(*_lon_lat(place.lat_lon)))
            area = SubElement(document, "Placemark")
            _child(area, "name", f"{_title(place)}, 95%")
            _child(area, "styleUrl", "#ellipse")
            ring = " ".join("{},{}".format(*_lon_lat(at)) for at in place.outline())
            _child(area, "Polygon/outerBoundaryIs/LinearRing/coordinates", ring)
    return _document(root)


def _gpx(located: Located) -> str:
    """A place that is not valid gets no waypoint, since a GPS would lead there."""
    root = Element("gpx", version="1.1", creator="gonio", xmlns="http://www.topografix.com/GPX/1/1")
    valid = [place for place in located.places if place.valid]
    if void := [f"{_title(place)}: {_description(place)}" for place in located.places if not place.valid]:
        _child(root, "metadata/desc", " ".join(void))
    for place in valid:
        waypoint = SubElement(root, "wpt", lat=f"{place.lat_deg:.8f}", lon=f"{place.lon_deg:.8f}")
        _child(waypoint, "name", _title(place))
        _child(waypoint, "desc", _description(place))
    for place in valid:
        track = SubElement(root, "trk")
        _child(track, "name", f"{_title(place)}, 95%")
        segment = SubElement(track, "trkseg")
        for lat_deg, lon_deg in place.outline():
            SubElement(segment, "trkpt", lat=f"{lat_deg:.8f}", lon=f"{lon_deg:.8f}")
    return _document(root)
