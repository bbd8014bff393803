"""A hunt's bearings and places, as files to take away."""

from gonio.files.bearing_rows import csv_row
from gonio.files.places import Located
from gonio.monitor.hunt import Hunt
from gonio.position.place import Place

KINDS = {
    "bearings.csv": "text/csv",
    "places.csv": "text/csv",
    "places.gpx": "application/gpx+xml",
    "places.kml": "application/vnd.google-earth.kml+xml",
    "places.geojson": "application/geo+json",
}
_COLUMNS = ("lat_deg", "lon_deg", "bearing_deg", "mirror_bearing_deg", "sigma_deg", "frequency_hz", "heading_deg")


def download(hunt: Hunt, name: str) -> str:
    """Returns the contents of one of KINDS. `gonio locate` reads the bearings."""
    if name.startswith("places."):
        return places_text([answer.solution.place for answer in hunt.latest()], name.removeprefix("places."))
    names = ("unix_time_s", *_COLUMNS)
    rows = [csv_row(dict(zip(names, (time_s, *line), strict=True))) for time_s, line in hunt.bearings()]
    return "\n".join([",".join(names), *rows]) + "\n"


def places_text(places: list[Place], form: str) -> str:
    is_numbered = any(place.transmitter for place in places)
    return Located(places, ("frequency_hz",), ("lat_deg", "lon_deg"), is_numbered=is_numbered).text(form)
