"""Designing, loading, solving and calibrating from Python (docs/api.md)."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from numpy.typing import ArrayLike

from gonio.errors import DataError, Warn, python_warning
from gonio.estimate.bearings import Bearings
from gonio.estimate.inputs import as_array
from gonio.solvable import FileName, Tables, as_tables, load

if TYPE_CHECKING:
    from gonio.iq.sources import Sources
    from gonio.planning.plan import Plan
    from gonio.position.place import Place
    from gonio.search.run import Progress

__all__ = ["Design", "Tables", "calibrate", "design", "load", "locate", "scan", "solve"]


@dataclass(frozen=True, eq=False)
class Design:
    tables: Tables
    plan: "Plan"

    @property
    def optimal(self) -> bool:
        """Whether a search proved that no array is better."""
        return self.plan.optimal

    def calibrated(self, tables: Tables | FileName) -> "Design":
        """The same design with a calibration of it, which its report then shows. Raises DataError for another's."""
        opened = as_tables(tables)
        if not opened.is_same_design(self.tables):
            raise DataError("that calibration is of another design, or one whose positions were fitted")
        return Design(opened, self.plan)

    def as_dict(self) -> dict[str, Any]:
        """The contents of design.json."""
        from gonio.report.design_json import describe

        return describe(self.plan, self.tables)

    def summary(self) -> str:
        from gonio.report.summary import summarise

        return summarise(self.plan, self.tables)

    def save(self, folder: FileName, report: bool = True, warn: Warn = python_warning) -> list[Path]:
        """Writes what `gonio design` writes, and returns the paths."""
        from gonio.report.outputs import write_design

        return write_design(self.plan, self.tables, Path(folder), report, warn)


def design(
    spec: FileName | Mapping[str, Any],
    *,
    time_budget_s: float | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: "Progress | None" = None,
    warn: Warn = python_warning,
) -> Design:
    """From a spec file, or a mapping with the same sections and keys. Raises SpecError."""
    from gonio.files.toml import read_toml
    from gonio.planning.examples import find_spec
    from gonio.planning.plan import SearchOptions, make_plan
    from gonio.planning.spec import parse_spec

    if isinstance(spec, Mapping):
        checked = parse_spec(spec, Path(), warn)
    else:
        path = find_spec(Path(spec))
        checked = parse_spec(read_toml(path, warn), path.parent, warn)
    plan = make_plan(checked, SearchOptions(time_budget_s, workers, cluster, progress), warn)
    return Design(Tables(plan.fields), plan)


def solve(
    tables: Tables | FileName,
    phases: ArrayLike,
    frequency_hz: ArrayLike | None = None,
    engine: str = "float",
    noise_deg: ArrayLike | str | None = None,
    sources: int | None = None,
) -> Bearings:
    """`Tables.solve`, for tables or their file."""
    return as_tables(tables).solve(phases, frequency_hz, engine, noise_deg, sources)


def calibrate(
    tables: Tables | FileName,
    phases: ArrayLike,
    az_deg: ArrayLike,
    el_deg: ArrayLike | None = None,
    frequency_hz: ArrayLike | None = None,
    *,
    range_m: ArrayLike | None = None,
    fit_positions: bool = False,
    pattern: bool = False,
    az_sigma_deg: float = 0.0,
    warn: Warn = python_warning,
) -> Tables:
    """`Tables.calibrate`, for tables or their file."""
    return as_tables(tables).calibrate(
        phases,
        az_deg,
        el_deg,
        frequency_hz,
        range_m=range_m,
        fit_positions=fit_positions,
        pattern=pattern,
        az_sigma_deg=az_sigma_deg,
        warn=warn,
    )


def scan(
    tables: Tables | FileName,
    recording: Any,
    sample_rate_hz: float | None = None,
    frequency_hz: float | None = None,
    block_s: float = 1.0,
    band_hz: tuple[float, float] | None = None,
    sources: int | None = None,
    *,
    antennas: Sequence[int] | None = None,
    channels: int | None = None,
    listen_hz: float | None = None,
    warn: Warn = python_warning,
) -> "Sources":
    """Every source in each block of a recording: a file, a file for each channel, or (channels, samples)."""
    from gonio.iq.diagnostics import Diagnostics
    from gonio.iq.scanner import ScanOptions, channel_band_hz
    from gonio.iq.sources import Sources
    from gonio.readers.opening import RecordingOptions, open_recording, require_rate

    opened, diagnostics = as_tables(tables), Diagnostics(warn, antennas)
    if band_hz and listen_hz:
        raise DataError("listen_hz is a band of 25 kHz, so leave out band_hz")
    band_hz = channel_band_hz(listen_hz) if listen_hz else band_hz
    scanner = opened.scanner(ScanOptions(block_s, band_hz, sources), diagnostics)
    facts = RecordingOptions(sample_rate_hz, frequency_hz, antennas, channels)
    if any(name.startswith(("rtl://", "soapy://")) for name in _file_names(recording)):
        raise DataError("a live receiver never ends, so `scan` would never return; use the gonio command")
    with open_recording(_file_names(recording) or as_array(recording), opened.array, facts, diagnostics.say) as samples:
        require_rate(samples)
        rows = [row | {"unix_time_s": block.unix_time_s} for block in scanner.blocks(samples) for row in block.rows]
    return Sources.of(opened.array, rows)


def _file_names(given: Any) -> list[str]:
    """Empty for anything else."""
    names = given if isinstance(given, list | tuple) else [given]
    return [os.fspath(name) for name in names] if all(isinstance(name, str | os.PathLike) for name in names) else []


def locate(
    bearings: Any,
    by: str | Sequence[str] | None = None,
    sigma_deg: float | None = None,
    track: FileName | None = None,
    declination_deg: float | None = None,
    *,
    transmitters: int | Literal["auto"] = 1,
    columns: Mapping[str, str] | None = None,
    crs: str | None = None,
    timezone: str | None = None,
    track_shift_s: float = 0.0,
    min_confidence: float | None = None,
    min_power_db: float | None = None,
    warn: Warn = python_warning,
) -> "list[Place]":
    """A place for each transmitter: from a file of bearings, several, or columns by name, such as a data frame's."""
    from gonio.files.bearings.options import BearingOptions
    from gonio.locating.reading import read_bearings
    from gonio.locating.solving import locate_all

    options = BearingOptions(
        by,
        sigma_deg,
        None if track is None else Path(track),
        declination_deg,
        columns or {},
        crs,
        timezone,
        track_shift_s,
        min_confidence,
        min_power_db,
    )
    given = dict(bearings) if hasattr(bearings, "keys") else list(map(Path, _file_names(bearings)))
    return list(locate_all(read_bearings(given, options, warn), transmitters).places)
