"""A line of text for each sighting."""

import json
import math
from collections.abc import Sequence
from typing import Any, TextIO

from gonio.estimate.bearings import LATER_COLUMNS, column_names
from gonio.files.bearing_rows import csv_row, rounded
from gonio.monitor.outputs.map_formats import agrelo, aprs, kraken
from gonio.monitor.station import Sighting
from gonio.numerics import Pair
from gonio.tables.array import Array

_MAP_FORMATS = {"agrelo": agrelo, "aprs": aprs, "kraken": kraken}


class RowWriter:
    """Writes `form`: csv, jsonl or a mapping program's lines. `raw_pairs` get a column of phases each."""

    def __init__(self, output: TextIO, form: str, array: Array, averaging: bool, raw_pairs: Sequence[Pair]) -> None:
        self._output, self._form = output, form
        self._later_names = [name for name in column_names(array) if name in LATER_COLUMNS]
        first_names = [name for name in column_names(array) if name not in LATER_COLUMNS]
        self._names = ("seq", "time_s", "unix_time_s", *first_names, "signal", "lost")
        self._averaging, self._raw_pairs = averaging, raw_pairs
        self._needs_header = form == "csv"

    def write(self, sighting: Sighting) -> None:
        if self._form in _MAP_FORMATS:
            known = math.isfinite(sighting.relative_deg)
            text = _MAP_FORMATS[self._form](sighting) if known or not sighting.fix.signal else ""
        elif self._form == "jsonl":
            text = json.dumps({name: rounded(name, value) for name, value in self._row(sighting).items()}) + "\n"
        else:
            row = self._row(sighting)
            header = ",".join(row) + "\n" if self._needs_header else ""
            text = header + csv_row(row) + "\n"
            self._needs_header = False
        self._output.write(text)
        self._output.flush()

    def _row(self, sighting: Sighting) -> dict[str, Any]:
        fix, station = sighting.fix, sighting.station
        row = {name: getattr(fix, name) for name in self._names}
        if station.heading_deg is not None or station.upright or station.has_gps:
            row["bearing_deg"], mirror_deg = sighting.true_deg()
            if sighting.mirror_deg is not None:
                row["mirror_bearing_deg"] = mirror_deg
        if station.upright:
            row["elevation_deg"] = sighting.elevation_deg
        if self._averaging:
            row["averaged"] = sighting.averaged
        for pair, (first, second) in enumerate(self._raw_pairs):
            row[f"pair_{first}_{second}_deg"] = None if fix.phases_rad is None else math.degrees(fix.phases_rad[pair])
        row |= {name: getattr(fix, name) for name in self._later_names}
        if station.has_gps or station.position_deg:
            row["lat_deg"], row["lon_deg"] = station.position_deg or (None, None)
            heading_deg = None if station.lacks_heading else station.true_deg(0)
            row |= {"heading_deg": heading_deg, "heading_held": station.heading_held}
            row |= {"bearing_sigma_deg": sighting.sigma_deg} if station.upright else {}
        if "lat_deg" in row or fix.snr_db is not None:
            row["tuned_hz"] = fix.tuned_hz
        return row if fix.snr_db is None else row | {"frequency_hz": fix.frequency_hz, "snr_db": fix.snr_db}
