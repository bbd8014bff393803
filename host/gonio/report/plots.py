"""The report's plots, each as the text of an SVG image."""

import io
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from gonio.report.figures import Simulation, bound_deg, cut_directions, cut_limit_deg, likeness, survival_limit
from gonio.tables.array import Array
from gonio.tables.model import Model

BLUE, ORANGE, GREY = "#1668b0", "#d9730d", "#777777"
_PLAIN_NUMBERS = FuncFormatter(lambda value, _: f"{value:g}")


def _figure(height_in: float = 3.6, columns: int = 1) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(8.4, height_in))
    figure.subplots_adjust(0.1, 0.55 / height_in, 0.97, 1 - 0.15 / height_in, 0.3)
    return figure, [figure.add_subplot(1, columns, column + 1) for column in range(columns)]


def as_svg(figure: Figure) -> str:
    stream = io.StringIO()
    no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "gonio"}):
        figure.savefig(stream, format="svg", metadata=no_metadata)
    text = stream.getvalue()
    return text[text.index("<svg") :]


def _logarithmic(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set(yscale="log", xlabel=x_label, ylabel=y_label)
    axes.yaxis.set_major_formatter(_PLAIN_NUMBERS)
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(alpha=0.3)
    axes.legend(loc="best")


def layout_plot(array: Array) -> str:
    positions = np.pad(array.positions_m, ((0, 0), (0, 3 - array.positions_m.shape[1])))
    figure, panels = _figure(2.8 if array.axes == 1 else 4.6, 2 if array.axes == 3 else 1)
    span = float(np.ptp(positions, axis=0).max())
    for panel, upward in zip(panels, (1, 2), strict=False):
        points = positions[:, [0, upward]]
        for index, (first, second) in enumerate(array.pairs):
            bend = f"arc3,rad={(0.22 if index % 2 else -0.22) if array.axes == 1 else 0}"
            style: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 12, "shrinkA": 4, "shrinkB": 4}
            if (points[first] != points[second]).any():
                panel.add_artist(
                    FancyArrowPatch(points[first], points[second], connectionstyle=bend, color=BLUE, **style)
                )
        panel.plot(*points.T, "o", color=ORANGE, zorder=3)
        for index, point in enumerate(points):
            panel.annotate(str(index), point, xytext=(3, 7 if index % 2 else -14), textcoords="offset points")
        panel.update_datalim([points.min(axis=0) - 0.05 * span, points.max(axis=0) + 0.05 * span])
        panel.set(xlabel="x (m)", ylabel=f"{'xyz'[upward]} (m)")
        panel.set_aspect("equal", "datalim")
        panel.grid(alpha=0.3)
    return as_svg(figure)


def error_plot(model: Model, peers: dict[str, Model | None], simulation: Simulation) -> str:
    figure, (axes,) = _figure()
    array, limit = model.array, cut_limit_deg(model)
    smooth, marks = np.linspace(-limit, limit, 121), np.linspace(-limit, limit, 11)
    errors = [
        simulation.run(cut_directions(array, np.full(simulation.rows // 4, angle)), array.receiver.phase_noise_deg)
        for angle in marks
    ]
    directions = cut_directions(array, smooth)
    bound = bound_deg(model, directions)
    axes.plot(smooth, bound, color=BLUE, label="Cramér-Rao bound")
    axes.plot(marks, [trial.rms_deg for trial in errors], "o", color=ORANGE, label="simulated")
    for (name, peer), dashes in zip(peers.items(), ("--", ":"), strict=True):
        if peer:
            axes.plot(smooth, bound_deg(peer, directions), dashes, color=GREY, label=name)
    axes.set_ylim(10 ** np.floor(np.log10(bound.min())), None)
    if array.signal.elevation_deg:
        _logarithmic(axes, "azimuth (°)", "RMS error in azimuth (°)")
    else:
        _logarithmic(axes, "angle from broadside, towards +x (°)", "RMS error (°)")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=20))
    return as_svg(figure)


def wrong_wrap_plot(model: Model, simulation: Simulation) -> str:
    figure, (axes,) = _figure()
    noise_deg = model.array.receiver.phase_noise_deg
    noises_deg, rates = [0.6 * noise_deg], [model.outlier_rate(0.6 * noise_deg)]
    growth = 1.25 if model.outlier_rate() > 1e-9 else 1.5
    while len(rates) < 3 or (rates[-1] < 0.1 and noises_deg[-1] < 60):
        noises_deg.append(noises_deg[-1] * growth if rates[-1] > 1e-9 else max(noises_deg[-1] * growth, 1))
        rates.append(model.outlier_rate(noises_deg[-1]))
    marks = np.array(noises_deg[-5:])
    shares = np.array([simulation.run(simulation.field_directions(), noise).wrong_share for noise in marks])
    axes.plot(noises_deg, np.maximum(rates, 1e-12), color=BLUE, label="predicted")
    axes.plot(marks[shares > 0], shares[shares > 0], "o", color=ORANGE, label="simulated")
    axes.axvline(noise_deg, color=GREY, linestyle=":", label="the spec's noise")
    axes.set_ylim(1e-6, 1)
    _logarithmic(axes, "phase noise (°)", "share of fixes that wrap wrongly")
    return as_svg(figure)


def echo_plot(model: Model) -> str:
    figure, (axes,) = _figure(3.0)
    echoes_db, shares = np.array(list(Simulation(model).echo_shares())).T
    axes.plot(echoes_db, 100 * shares, "o-", color=ORANGE, label="simulated")
    axes.axhline(100 * survival_limit(model), color=GREY, linestyle=":", label="what counts as surviving")
    axes.set(xlabel="echo, against the source (dB)", ylabel="wrong wraps (%)", ylim=(0, max(105 * shares.max(), 2)))
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left")
    return as_svg(figure)


def ambiguity_plot(array: Array) -> str:
    reach = 2 * array.signal.edge_cosines
    wavelengths = float(np.abs(array.baselines_m).max()) / array.signal.wavelength_m
    figure, (axes,) = _figure(3.2 if array.axes == 1 else 5)
    if array.axes == 1:
        shifts = np.linspace(-reach[0], reach[0], 2 * int(np.clip(40 * wavelengths, 300, 10_000)) + 1)
        axes.plot(shifts, likeness(array, shifts[:, None]), color=BLUE, linewidth=0.8)
        axes.set(ylabel="likeness of the phases", ylim=(0, 1.03))
    else:
        side = int(np.clip(30 * wavelengths, 151, 301)) | 1
        x, y = np.meshgrid(*[np.linspace(-edge, edge, side) for edge in reach[:2]])
        pattern = likeness(array, np.stack([x, y, np.zeros_like(x)], axis=-1))
        extent = (-reach[0], reach[0], -reach[1], reach[1])
        image = axes.imshow(pattern, origin="lower", extent=extent, vmin=0, vmax=1, interpolation="none")
        figure.colorbar(image, label="likeness of the phases")
        axes.set_ylabel("difference in uy")
    axes.set_xlabel("difference in ux")
    return as_svg(figure)
