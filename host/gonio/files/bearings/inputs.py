"""Gathers bearings from files of any kind, or from columns, and tells their transmitters apart."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gonio.errors import DataError, Warn, once
from gonio.files.bearings.columns import block_of, json_blocks
from gonio.files.bearings.kraken_log import is_kraken_line, kraken_columns
from gonio.files.bearings.sheets import ColumnBlock, Columns, read_sheet
from gonio.files.text import Lines, open_binary
from gonio.files.tracks import read_track
from gonio.gps.track import Track
from gonio.numerics import Bools, Floats, Ints
from gonio.position.frequencies import by_frequency, require_few
from gonio.position.observations import Observations
from gonio.position.surface import Ellipsoid, Flat, Surface

MAX_BEARINGS = 5_000_000


@dataclass(frozen=True)
class BearingOptions:
    by: str | None = None
    sigma_deg: float | None = None
    track: Path | None = None
    declination_deg: float | None = None

    def __post_init__(self) -> None:
        if self.sigma_deg is not None and not 0 < self.sigma_deg <= 90:
            raise DataError("sigma_deg must be above 0, and at most 90")


@dataclass(eq=False)
class BearingReader:
    options: BearingOptions
    warn: Warn
    surface: Surface | None = None
    _parts: list[Floats] = field(default_factory=list)
    """Rows of two coordinates, a bearing, its mirror and sigma, a key, and the width of its channel."""
    _names: dict[str, int] = field(default_factory=dict)
    _key_title: str | None = None
    _track: Track | None = None

    @property
    def by(self) -> str | None:
        return None if self.options.by == "none" else self.options.by

    def add_file(self, path: Path) -> None:
        """Adds the bearings of a sheet, a monitor's output or a KrakenSDR's log, told apart by their first bytes."""
        has_track = self.options.track is not None
        with open_binary(path) as stream:
            start = stream.peek(200)[:200].replace(b"\0", b"").decode("ascii", "ignore").lstrip()
            lines = Lines(stream, str(path))
            if start.startswith("{"):
                blocks = json_blocks(lines, self.by, has_track, self.warn)
            elif is_kraken_line(start):
                blocks = kraken_columns(lines, self.by, self.warn)
            else:
                blocks = read_sheet(lines, self.by, has_track, self.warn)
            self._add(blocks, str(path))

    def add_columns(self, columns: Mapping[str, Any]) -> None:
        """Adds bearings from columns by name, such as a data frame's."""
        self._add(iter([block_of(columns, self.by, self.options.track is not None, "the bearings")]), "the bearings")

    def _add(self, blocks: Iterator[ColumnBlock], name: str) -> None:
        rows = placeless = 0
        warn_of_turn = once(self.warn)
        for columns, texts, names in blocks:
            count = len(next(iter(columns.values())))
            coordinates, headings_deg = self._coordinates(columns, name)
            bearings_deg, mirrors_deg = self._bearings(columns, headings_deg, names, name, warn_of_turn)
            sigmas_deg = self.options.sigma_deg or columns.get("sigma_deg", np.nan)
            is_valid = columns.get("valid", np.ones(count)) == 1
            is_placed = np.isfinite(coordinates).all(axis=1)
            placeless += int((is_valid & ~is_placed & np.isfinite(columns.get("unix_time_s", bearings_deg))).sum())
            bearings_deg = np.where(is_valid & is_placed, bearings_deg, np.nan)
            widths_hz = columns.get("bandwidth_hz", 0.0)
            values = np.broadcast_arrays(
                *coordinates.T, bearings_deg, mirrors_deg, sigmas_deg, self._keys(columns, texts), widths_hz
            )
            part = np.column_stack(values)
            self._parts.append(part if self.by else part[np.isfinite(bearings_deg)])
            rows += count
            if sum(map(len, self._parts)) > MAX_BEARINGS:
                raise DataError(f"there are more than the limit of {MAX_BEARINGS:,} bearings")
        if not rows:
            raise DataError(f"{name} has no rows of bearings that can be used")
        if placeless:
            cause = f"{self.options.track} has no fix at their time" if self.options.track else "they have no place"
            self.warn(f"{name}: {placeless:,} of {rows:,} rows are left out, because {cause}")

    def _coordinates(self, columns: Columns, name: str) -> tuple[Floats, Floats | None]:
        """(rows, 2); and the track's headings, if there is one."""
        surface: Surface = Flat() if "x_m" in columns and "y_m" in columns else Ellipsoid()
        if self.surface and self.surface.names != surface.names:
            raise DataError(
                f"{name} gives {' and '.join(surface.names)}, and the file before it {' and '.join(self.surface.names)}"
            )
        self.surface = surface
        if isinstance(surface, Flat):
            coordinates = np.column_stack([columns["x_m"], columns["y_m"]])
            if (np.abs(coordinates) > 1e8).any():
                raise DataError(f"{name} has an x_m or y_m beyond 100,000 km")
            return coordinates, None
        own = (
            np.column_stack([_angle(columns, "lat"), _angle(columns, "lon")])
            if {"lat_deg", "lon_deg"} <= columns.keys()
            else None
        )
        if own is not None and (is_wrong := (np.abs(own) > [90, 360]).any(axis=1)).any():
            lat_deg, lon_deg = own[is_wrong][0]
            raise DataError(
                f"{name} has the place {lat_deg:g}, {lon_deg:g}, which is not on Earth; write 48.35 or 48°21'N"
            )
        if not self.options.track or "unix_time_s" not in columns:
            assert own is not None
            return own, None
        times_s = columns["unix_time_s"]
        self._track = self._track or read_track(
            self.options.track, self.warn, float(np.nan_to_num(np.fmax.reduce(times_s)))
        )
        poses = self._track.at(times_s)
        return (poses[:, :2] if own is None else np.where(np.isnan(own), poses[:, :2], own)), poses[:, 2]

    def _bearings(
        self, columns: Columns, headings_deg: Floats | None, names: list[str], name: str, warn: Warn
    ) -> tuple[Floats, Floats]:
        declination_deg = self.options.declination_deg
        if "magnetic_deg" in columns and declination_deg is None:
            raise DataError(f"{name} has magnetic bearings; give --declination, in degrees east")
        if declination_deg and ("seq" in names or "kraken" in names):
            warn(f"{name} is a receiver's, whose bearings are true already, so --declination is not applied to it")
            declination_deg = 0
        bearings_deg: Floats
        mirrors_deg: Floats
        if "az_deg" in columns:
            headings_deg = columns.get("heading_deg", headings_deg)
            if headings_deg is None:
                raise DataError(f"{name} has az_deg, and neither heading_deg nor a time to look up in the track")
            is_line = "ux" in names and "uy" not in names
            bearings_deg, mirrors_deg = (
                headings_deg + columns["az_deg"],
                headings_deg + (180 - columns["az_deg"] if is_line else np.nan),
            )
        else:
            bearings_deg = columns.get("bearing_deg", columns.get("magnetic_deg", np.empty(0)))
            mirrors_deg = columns.get("mirror_deg", bearings_deg + np.nan)
            if "kraken" in names and headings_deg is not None:  # with no GPS of its own, it had no heading either
                bearings_deg = bearings_deg + np.where(np.isnan(columns["lat_deg"]), headings_deg, 0)
        if (is_wrong := np.abs(columns.get("bearing_deg", columns.get("magnetic_deg", np.zeros(1)))) > 720).any():
            raise DataError(f"{name} has a bearing of {bearings_deg[is_wrong][0]:g}, and bearings are in degrees")
        return (bearings_deg + (declination_deg or 0)) % 360, (mirrors_deg + (declination_deg or 0)) % 360

    def _keys(self, columns: Columns, texts: list[str] | None) -> Floats | float:
        if texts is not None:
            for text in dict.fromkeys(texts):
                self._names.setdefault(text, len(self._names))
            require_few(len(self._names))
            return np.fromiter(map(self._names.__getitem__, texts), float, len(texts))
        title = next(
            (title for title in ("frequency_hz", "frequency") if title in columns and not self.options.by), None
        )
        if title and self._key_title not in (None, title):
            raise DataError("one file's frequency has a unit and another's has none; name each such as frequency_mhz")
        self._key_title = title or self._key_title
        return columns[title] if title else np.nan

    def transmitters(self) -> tuple[str | None, Iterator[tuple[str, Observations]]]:
        """What names them, and each one's bearings, in order of first appearance."""
        rows = np.vstack(self._parts)
        self._parts.clear()
        if self.by:
            groups, names = rows[:, 5].astype(int), list(self._names)
        else:
            groups, names = by_frequency(rows[:, 5], rows[:, 6], self._key_title == "frequency_hz")
        return self.by or self._key_title, self._each(rows, groups, names)

    def _each(self, rows: Floats, groups: Ints, names: list[str]) -> Iterator[tuple[str, Observations]]:
        assert self.surface
        order = np.argsort(groups, kind="stable") if len(names) > 1 else None
        bounds = np.concatenate([[0], np.cumsum(np.bincount(groups, minlength=len(names)))])
        for group in range(len(names)) if order is None else np.argsort(order[bounds[:-1]]).tolist():
            own = rows if order is None else rows[order[bounds[group] : bounds[group + 1]]]
            is_usable: Bools = np.isfinite(own[:, 2])
            own = own if is_usable.all() else own[is_usable]
            bearings_rad, mirrors_rad, sigmas_rad = np.radians(own[:, 2:5].T)
            sigmas_rad[~(sigmas_rad > 0)] = np.nan
            yield names[group], Observations(self.surface.points(own[:, :2]), bearings_rad, mirrors_rad, sigmas_rad)


def _angle(columns: Columns, stem: str) -> Floats:
    degrees = columns[f"{stem}_deg"]
    size = np.abs(degrees) + columns.get(f"{stem}_min", 0) / 60 + columns.get(f"{stem}_sec", 0) / 3600
    return np.asarray(size * columns.get(f"{stem}_side", np.copysign(1, degrees)))
