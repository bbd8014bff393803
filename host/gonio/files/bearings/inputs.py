"""Gathers bearings from files of any kind, or from columns, and tells their transmitters apart."""

import io
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gonio.errors import DataError, Warn
from gonio.files.bearings.columns import block_of, json_blocks
from gonio.files.bearings.directions import true_bearings_deg
from gonio.files.bearings.grids import Grid
from gonio.files.bearings.kraken_log import is_kraken_line, kraken_columns, warn_of_idle_rows
from gonio.files.bearings.labels import Numbering, key_labels, unused_labels
from gonio.files.bearings.on_track import TrackMatcher
from gonio.files.bearings.options import BearingOptions
from gonio.files.bearings.sheet import ColumnBlock, Sheet, gathered, require_room
from gonio.files.bearings.sheets import bearings_table, read_sheet
from gonio.files.bearings.stations import Stations, stations_of
from gonio.files.bearings.times import times_of, zone_named
from gonio.files.bearings.workbook import WORKBOOK_MARKS, workbook_blocks
from gonio.files.text import Lines, open_binary
from gonio.numerics import Bools, Floats, Ints
from gonio.position.frequencies import by_frequency, require_few
from gonio.position.observations import Observations
from gonio.position.surface import Ellipsoid, Flat, Surface

_MIXED = "mixed "  # before the title of a column that was not asked to tell transmitters apart


class Group(NamedTuple):
    """The bearings under one name."""

    keys: tuple[str, ...]
    observations: Observations
    mixed: dict[str, Ints]
    """For each column of tags or days that has several values here, each bearing's."""


class BearingReader:
    def __init__(self, options: BearingOptions, warn: Warn) -> None:
        zone_named(options.timezone)  # an unknown zone is refused before any file is read
        self.options, self.warn = options, warn
        self.surface: Surface | None = None
        self.grid: Grid | None = None
        self.is_typed = False
        """Whether a person wrote any of the files."""
        self._parts: list[dict[str, Any]] = []
        self._key_titles: tuple[str, ...] = ()
        self._keys, self._stations, self._mixed = Numbering(), Numbering(), Numbering()
        self._track = TrackMatcher(options.track, options, warn) if options.track else None

    def add_file(self, path: Path) -> None:
        """Adds the bearings of a sheet, a workbook, a monitor's output or a KrakenSDR's log."""
        with open_binary(path) as stream:
            self._add(gathered(self._blocks(stream, str(path)), str(path)))

    def add_columns(self, columns: Mapping[str, Any], name: str = "the bearings") -> None:
        """Adds bearings from columns by name, such as a data frame's."""
        self._add(gathered([block_of(columns, self.options, name)], name))

    def _blocks(self, stream: io.BufferedReader, name: str) -> Iterable[ColumnBlock]:
        """The kinds of file are told apart by their first bytes."""
        if stream.peek(4).startswith(WORKBOOK_MARKS):
            return workbook_blocks(stream, name, self.options, self.warn)
        start = stream.peek(200)[:200].replace(b"\0", b"").decode("ascii", "ignore").lstrip()
        lines = Lines(stream, name)
        if start.startswith("{"):
            return json_blocks(lines, self.options, self.warn)
        if is_kraken_line(start):
            return kraken_columns(lines, self.options, self.warn)
        return read_sheet(bearings_table(lines, self.options, self.warn), self.options, self.warn)

    def _add(self, sheet: Sheet) -> None:
        options, stations = self.options, stations_of(sheet, self.options.crs, self.warn)
        self._take_surface(sheet, stations)
        self.is_typed |= not sheet.is_receivers
        coordinates, times, track_headings_deg = stations.coordinates, times_of(sheet, options.timezone), None
        times_s = times.readings_s[0] if times else sheet.column("unix_time_s")
        if self._track and not times and np.isnan(coordinates).all():
            raise DataError(f"{sheet.name} has no time of day to look up in the track; see --column time=HEADER")
        if self._track and times:
            times_s, poses = self._track.match(sheet, times)
            coordinates, track_headings_deg = np.where(np.isnan(coordinates), poses[:, :2], coordinates), poses[:, 2]
        bearings_deg, mirrors_deg, headings_deg = true_bearings_deg(
            sheet, track_headings_deg, stations.grid_north_deg, options.declination_deg, self.warn
        )
        is_valid, is_placed = self._is_valid(sheet), np.isfinite(coordinates).all(axis=1)
        is_expected = np.isfinite(times_s if self._track and times else bearings_deg)
        if placeless := int((is_valid & np.isnan(coordinates).any(axis=1) & is_expected).sum()):
            cause = f"{options.track} has no fix at their time" if options.track else "they have no place"
            self.warn(f"{sheet.name}: {placeless:,} of {len(sheet):,} rows are left out, because {cause}")
        part = {
            "coordinates": coordinates,
            "bearing_deg": np.where(is_valid & is_placed, bearings_deg, np.nan),
            "mirror_deg": mirrors_deg,
            "sigma_deg": np.broadcast_to(options.sigma_deg or sheet.column("sigma_deg"), len(sheet)),
            "heading_deg": headings_deg,
            "time_s": times_s,
            "width_hz": sheet.column("bandwidth_hz"),
            **self._labels(sheet, times_s),
        }
        is_kept = np.isfinite(part["bearing_deg"]) | bool(sheet.keys)  # a tag with no good row still gets its row
        self._parts.append(part if is_kept.all() else {name: values[is_kept] for name, values in part.items()})
        require_room(sum(len(part["key"]) for part in self._parts))

    def _take_surface(self, sheet: Sheet, stations: Stations) -> None:
        surface: Surface = Flat() if stations.is_flat else Ellipsoid()
        if self.surface and self.surface.names != surface.names:
            given, before = " and ".join(surface.names), " and ".join(self.surface.names)
            raise DataError(
                f"{sheet.name} gives {given}, and the file before it {before}; --crs names the map of x_m and y_m"
            )
        self.surface, self.grid = surface, self.grid or stations.grid

    def _is_valid(self, sheet: Sheet) -> Bools:
        is_valid = np.asarray(sheet.numbers.get("valid", np.ones(len(sheet))) == 1)
        limits = {"confidence": self.options.min_confidence, "power_db": self.options.min_power_db}
        for name, least in limits.items():
            if least is not None:
                is_valid &= sheet.numbers[name] >= least
        if "kraken" in sheet.names and all(least is None for least in limits.values()):
            warn_of_idle_rows(sheet, self.warn)
        return is_valid

    def _labels(self, sheet: Sheet, times_s: Floats) -> dict[str, Any]:
        """Returns each row's key, station and unused labels, as numbers. A file that names no station is one."""
        options, labels = self.options, dict[str, Any]()
        named = sheet.texts.get("station")
        labels["station"] = (
            self._stations.codes([named]) if named else np.broadcast_to(-1 - len(self._parts), len(sheet))
        )
        if not options.is_one_group:
            for name, unused in unused_labels(sheet, times_s, options.timezone).items():
                labels[_MIXED + name] = self._mixed.codes([unused]).astype(float)
        if sheet.keys:
            self._key_titles = tuple(sheet.keys)
            labels["key"] = self._keys.codes(key_labels(sheet, times_s, options.timezone, self.warn))
            require_few(len(self._keys.numbers))
            return labels
        title = next((title for title in ("frequency_hz", "frequency") if title in sheet.numbers), None)
        if not title or options.is_one_group:
            return labels | {"key": np.broadcast_to(np.nan, len(sheet))}
        if self._key_titles not in ((), (title,)):
            raise DataError("one file's frequency has a unit and another's has none; name each such as frequency_mhz")
        self._key_titles = (title,)
        return labels | {"key": sheet.numbers[title]}

    def groups(self) -> tuple[tuple[str, ...], Iterator[Group]]:
        """Returns the titles of the columns that name the groups, and the groups in order of first appearance."""
        parts, self._parts = self._parts, []
        rows = parts[0]
        if len(parts) > 1:
            names = {name: None for part in parts for name in part}
            rows = {name: np.concatenate([part.get(name, part["time_s"] + np.nan) for part in parts]) for name in names}
        if self.options.key_titles:
            return self._key_titles, self._each(rows, rows["key"], list(self._keys.numbers))
        numbers, texts = by_frequency(rows["key"], rows["width_hz"], self._key_titles == ("frequency_hz",))
        return self._key_titles, self._each(rows, numbers, [(text,) for text in texts])

    def _each(self, rows: dict[str, Any], numbers: Ints, keys: list[tuple[str, ...]]) -> Iterator[Group]:
        assert self.surface
        order = np.argsort(numbers, kind="stable")
        bounds = np.concatenate([[0], np.cumsum(np.bincount(numbers, minlength=len(keys)))])
        for group in np.argsort(order[bounds[:-1]]).tolist() if len(keys) > 1 else [0]:
            chosen = order[bounds[group] : bounds[group + 1]]
            chosen = chosen[np.isfinite(rows["bearing_deg"][chosen])]
            own = rows if len(chosen) == len(order) else {name: values[chosen] for name, values in rows.items()}
            angles_rad = [np.radians(own[name]) for name in ("bearing_deg", "mirror_deg", "sigma_deg", "heading_deg")]
            angles_rad[2][~(angles_rad[2] > 0)] = np.nan
            seen = Observations.of(self.surface.points(own["coordinates"]), angles_rad, own["time_s"], own["station"])
            mixed = {
                name.removeprefix(_MIXED): np.nan_to_num(codes, nan=-1).astype(int)
                for name, codes in own.items()
                if name.startswith(_MIXED) and len(codes) and np.fmax.reduce(codes) > np.fmin.reduce(codes)
            }
            yield Group(keys[group], seen, mixed)
