"""Draws how each pair departs from ideal points, and what that does to the bearing."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gonio.estimate.calibrating import Calibration, Kind
from gonio.estimate.gain import azimuths_deg, bearing_errors_deg, before_and_after_deg
from gonio.estimate.solver import Solver
from gonio.estimate.spots import Spots
from gonio.numerics import TAU, Floats, wrap_deg
from gonio.report.figure_files import write_figure
from gonio.report.plots import BLUE, GREY, ORANGE
from gonio.tables.pattern import Patterns
from gonio.tables.stored import StoredTables
from gonio.units import format_hertz

_MOST_PAIRS = 12
_MOST_ERROR_DEG = 30  # a larger error is drawn at the panel's edge
_AZIMUTH = "azimuth from the nose (°)"


def write_calibration_plot(calibration: Calibration[Kind], path: Path) -> None:
    """Of several patterns, it draws the one nearest the design's frequency."""
    tables, design_hz = calibration.tables, calibration.tables.array.signal.frequency_hz
    if calibration.patterns:
        fit = min(calibration.patterns, key=lambda one: abs(one.frequency_hz - design_hz))
        spots, hertz = fit.spots, fit.frequency_hz
        errors = dict(zip(("offsets alone", "with the pattern"), before_and_after_deg(tables, fit), strict=True))
    else:
        assert calibration.spots
        spots, hertz = calibration.spots, sum(tables.offsets.range_hz) / 2
        errors = {"with the new offsets": bearing_errors_deg(tables, spots.directions, spots.means_rad, hertz)}
    figure, panel = _departures(tables, hertz, tables.patterns if calibration.patterns else None, spots)
    for (name, errors_deg), colour, mark in zip(errors.items(), (ORANGE, BLUE), "xo", strict=False):
        drawn_deg = errors_deg.clip(-_MOST_ERROR_DEG, _MOST_ERROR_DEG)
        panel.plot(_across_deg(tables, spots.directions), drawn_deg, mark, color=colour, markersize=4, label=name)
    left_out = ", at each direction when it is left out" if calibration.patterns else ""
    panel.set(title=f"The bearing's error{left_out}", ylabel=f"error (°), up to {_MOST_ERROR_DEG}")
    panel.legend()
    write_figure(figure, path)


def pattern_figure(tables: StoredTables, patterns: Patterns, hertz: float) -> Figure:
    """Returns the stored pattern, and the sigma that it gives in each direction."""
    figure, panel = _departures(tables, hertz, patterns, None)
    grid = patterns.grid
    directions = grid.directions(grid.nodes)[grid.is_in_field]
    found = Solver(tables).solve(TAU * tables.response.pair_turns(directions, hertz), hertz)
    for name, colour, is_chosen in (("valid", BLUE, found.valid), ("not valid", ORANGE, ~found.valid)):
        panel.plot(
            _across_deg(tables, directions)[is_chosen], found.sigma_deg[is_chosen], ".", color=colour, label=name
        )
    panel.set(title="Sigma of a perfect fix from each direction", ylabel="sigma (°)", ylim=(0, None))
    panel.legend()
    return figure


def _is_plane(tables: StoredTables) -> bool:
    return tables.array.axes > 1 and not tables.array.has_one_elevation


def _across_deg(tables: StoredTables, directions: Floats) -> Floats:
    if _is_plane(tables):
        return np.degrees(np.arcsin(directions[:, 2].clip(-1, 1)))
    return azimuths_deg(directions, tables.array.axes)


def _departures(
    tables: StoredTables, hertz: float, patterns: Patterns | None, spots: Spots | None
) -> tuple[Figure, Axes]:
    """A panel for each pair, and under them an empty one."""
    pairs, is_plane = tables.array.pairs[:_MOST_PAIRS], _is_plane(tables)
    rows = math.ceil(len(pairs) / 3)
    figure = Figure((10, (2.8 if is_plane else 2.1) * rows + 3), 110, layout="constrained")
    halves = figure.add_gridspec(2, height_ratios=[(2.8 if is_plane else 2.1) * rows, 3])
    above, below = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    marks = "; dots are measured" if spots and patterns else ""
    above.suptitle(f"Each pair's departure from ideal points (°), at {format_hertz(round(hertz))}{marks}")
    for index, (first, second) in enumerate(pairs):
        panel = above.add_subplot(rows, min(len(pairs), 3), index + 1, title=f"pair {first}-{second}")
        (_draw_map if is_plane else _draw_curve)(panel, tables, hertz, patterns, spots, index)
    last = below.add_subplot(xlabel="elevation (°)" if is_plane else _AZIMUTH)
    last.grid(alpha=0.3)
    return figure, last


def _draw_curve(
    panel: Axes, tables: StoredTables, hertz: float, patterns: Patterns | None, spots: Spots | None, pair: int
) -> None:
    if patterns:
        directions = patterns.grid.directions(patterns.grid.nodes)
        directions = directions[np.argsort(_across_deg(tables, directions))]
        az_deg, errors_deg = _across_deg(tables, directions), patterns.error_deg(directions, hertz)
        line_deg = wrap_deg(360 * patterns.departure_turns(directions, hertz)[:, pair])
        is_hidden = np.append(np.abs(np.diff(line_deg)) > 180, False) | ~patterns.is_known(directions, hertz)
        line_deg = np.where(is_hidden, np.nan, line_deg)
        panel.fill_between(az_deg, line_deg - errors_deg, line_deg + errors_deg, color=BLUE, alpha=0.15, linewidth=0)
        panel.plot(az_deg, line_deg, color=BLUE)
    if spots:
        panel.plot(
            _across_deg(tables, spots.directions), np.degrees(spots.means_rad[:, pair]), ".", color=GREY, markersize=4
        )
    if tables.array.axes > 1:
        panel.set(xlim=(-180, 180), xticks=range(-180, 181, 90))
    panel.set_xlabel(_AZIMUTH)
    panel.grid(alpha=0.3)


def _draw_map(
    panel: Axes, tables: StoredTables, hertz: float, patterns: Patterns | None, spots: Spots | None, pair: int
) -> None:
    """Seen from above, with the nose up."""
    layers = [(spots.directions, np.degrees(spots.means_rad[:, pair]), "o", 8)] if spots else []
    if patterns:
        directions = patterns.grid.directions(patterns.grid.nodes)[patterns.grid.is_in_field]
        directions = directions[patterns.is_known(directions, hertz)]
        layers.insert(0, (directions, wrap_deg(360 * patterns.departure_turns(directions, hertz)[:, pair]), "s", 36))
    most_deg = max(float(np.abs(layers[0][1]).max(initial=0)), 1)
    for directions, values_deg, mark, size in layers:
        drawn = panel.scatter(
            directions[:, 0], directions[:, 1], size, values_deg, marker=mark, cmap="RdBu_r", linewidths=0
        )
        drawn.set_clim(-most_deg, most_deg)
    panel.set(aspect="equal", xlabel="ux", ylabel="uy")
    panel.figure.colorbar(drawn, ax=panel)
