"""Draws a scan: the spectrum over time, coloured by bearing."""

from pathlib import Path

import numpy as np

from gonio.iq.waterfall import Waterfall
from gonio.report.figure_files import write_figure

_BRIGHTEST_DB = 25


def write_waterfall(waterfall: Waterfall, title: str, path: Path) -> None:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import ListedColormap, Normalize, hsv_to_rgb
    from matplotlib.figure import Figure

    has_bearing = np.isfinite(waterfall.bearings_deg)
    strength = (waterfall.levels_db / _BRIGHTEST_DB).clip(0, 1) ** 0.6
    brightness = np.where(has_bearing, 0.12 + 0.88 * strength, 0.08 + 0.45 * strength)
    colours = hsv_to_rgb(np.stack([np.nan_to_num(waterfall.bearings_deg) / 360, 0.85 * has_bearing, brightness], -1))
    unit, factor = ("MHz", 1e6) if waterfall.band_hz[1] >= 1e6 else ("kHz", 1e3)

    figure = Figure((10, 5.5), 120, layout="constrained")
    axes = figure.subplots()
    edges = np.linspace(*waterfall.band_hz, colours.shape[1] + 1) / factor
    axes.pcolormesh(edges, [*waterfall.starts_s, waterfall.end_s], colours, rasterized=True)
    axes.set(xlabel=f"frequency ({unit})", ylabel="time (s)", ylim=(waterfall.end_s, waterfall.starts_s[0]))
    axes.set_title(title, parse_math=False)
    axes.ticklabel_format(useOffset=False)
    wheel = ListedColormap(hsv_to_rgb([(az_deg % 360 / 360, 0.85, 1) for az_deg in range(-180, 180)]))
    label = "azimuth from the nose (°); grey has no valid bearing"
    figure.colorbar(ScalarMappable(Normalize(-180, 180), wheel), ax=axes, label=label, ticks=range(-180, 181, 45))
    write_figure(figure, path)
