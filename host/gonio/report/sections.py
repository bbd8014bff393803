"""A design's facts and tables as plain text cells, for the terminal and for the report alike."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gonio.planning.ambiguity import describe_width, likeliest_confusion
from gonio.planning.plan import Plan
from gonio.report.figures import (
    ECHOES_DB,
    SURVIVED_SHARE,
    accuracy_deg,
    azimuth_deg,
    cut_limit_deg,
    edge_deg,
    size_m,
    survived_echo_db,
)
from gonio.report.link_budget import range_rows
from gonio.tables.array import SPEED_OF_LIGHT_M_S, Array, Grid
from gonio.tables.hardware import NOT_WIRED, Hardware, Switch
from gonio.tables.model import Model
from gonio.tables.stored import StoredTables
from gonio.units import format_hertz
from gonio_core.layout import NO_PIN

_NOTABLE_RATE = 1e-3


@dataclass(frozen=True)
class TextTable:
    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


def rate_text(rate: float) -> str:
    if rate < 1e-9:
        return "under 1 in a billion"
    return f"{100 * rate:.2g}%" if 1e-5 <= rate < 0.1 else f"{rate:.0%}" if rate >= 0.1 else f"{rate:.1e}"


def size_text(array: Array) -> str:
    return " × ".join(f"{side:.4g}" for side in size_m(array)) + " m"


def _pairs_text(array: Array) -> str:
    return " ".join(f"{first}-{second}" for first, second in array.pairs)


def _visible_grid(model: Model) -> Grid | None:
    """One that only happens to pass near the antennas is of no use to a builder."""
    grid = model.array.grid
    if grid is None:
        return None
    misfits_m = model.array.baselines_m[:, : model.array.axes] - grid.K @ grid.lattice_m
    is_near = np.abs(misfits_m).max() < 0.04 * np.linalg.norm(grid.lattice_m, axis=1).min()
    return grid if is_near or model.array.receiver.cancel_bias else None


def key_facts(plan: Plan) -> TextTable:
    model, array = plan.model, plan.model.array
    receiver = array.receiver
    shape = ("line", "plane", "3-D array")[array.axes - 1]
    mode = ("", "one-channel ", "two-channel ")[receiver.switched_channels] + receiver.mode
    mode += " SDR" * bool(receiver.switched_channels) + ", bias cancelled" * receiver.cancel_bias
    hertz = format_hertz(array.signal.frequency_hz)
    rows: list[tuple[str, ...]] = [("Array", f"{shape} of {array.antennas} antennas, {size_text(array)}, at {hertz}")]
    if array.positions_m.shape[1] > array.axes:
        depth_mm = 1e3 * np.ptp(array.positions_m[:, array.axes :], axis=0).max()
        rows.append(("Shape", f"nearly a {shape} ({depth_mm:.3g} mm deep), and solved as one from its true positions"))
    if grid := _visible_grid(model):
        units = " × ".join(f"{unit:.5g}" for unit in np.linalg.norm(grid.lattice_m, axis=1))
        slanted = not np.allclose(grid.lattice_m, np.diag(np.diag(grid.lattice_m)), atol=0.02 * grid.lattice_m.max())
        rows.append(("Grid unit", f"{units} m{' (slanted)' * slanted}"))
    echo = "" if receiver.echo_db is None else f", and an echo of {receiver.echo_db:g} dB"
    rows += [("Pairs", _pairs_text(array)), ("Receiver", f"{mode}, {receiver.phase_noise_deg:g}° of phase noise{echo}")]
    rows += [*_accuracy_rows(model), ("Wrong-wrap rate", rate_text(model.outlier_rate())), *_field_rows(model)]
    rows.append(("Echo", echo_text(model)))
    rows += range_rows(StoredTables(plan.fields))
    if plan.proof:
        rows.append(("Search", plan.proof))
    if plan.proof and array.signal.elevation_deg:
        rows.append(("Best circle", _circle_text(plan.circle)))
    return TextTable("Design", (), rows)


def _circle_text(circle: Model | None) -> str:
    if circle is None:
        return "no circle of as many antennas meets the spec"
    radius_m = np.linalg.norm(circle.array.positions_m[0] - circle.array.positions_m.mean(axis=0))
    figures = f"{accuracy_deg(circle):.3g}° RMS in azimuth, and {rate_text(circle.outlier_rate())} wrong wraps"
    return f"{figures}, with a radius of {radius_m:.3g} m"


def echo_text(model: Model) -> str:
    echo_db = survived_echo_db(model)
    if echo_db is None:
        return f"survives none: one of {ECHOES_DB[0]} dB adds over {SURVIVED_SHARE:.0%} of wrong wraps"
    hint = "; signal.echo_db designs for more" if echo_db < -10 and model.array.receiver.echo_db is None else ""
    return f"survives one of up to {echo_db:g} dB (it adds under {SURVIVED_SHARE:.0%} of wrong wraps){hint}"


def _accuracy_rows(model: Model) -> Iterator[tuple[str, str]]:
    array, signal, best_deg = model.array, model.array.signal, accuracy_deg(model)
    if signal.elevation_deg:
        yield "Accuracy", f"{best_deg:.3g}° RMS in azimuth, and {edge_deg(model):.3g}° in the worst direction"
    elif array.axes == 3:
        yield "Accuracy", f"{best_deg:.3g}° RMS over the sphere"
    else:
        yield "Accuracy", f"{best_deg:.3g}° RMS at broadside, {edge_deg(model):.3g}° at {cut_limit_deg(model):g}°"
    if array.axes == 2 and not signal.elevation_deg:
        yield "Azimuth", f"{azimuth_deg(model):.3g}° RMS at {90 - min(signal.max_angle_deg):g}° of elevation"
    if array.measures_frequency:
        yield "Frequency", f"{100 * math.sqrt(np.trace(model.cosine_covariance) / 3):.2g}% RMS from one fix"
    if lowest_hz := signal.lowest_frequency_hz:
        worst_deg = min(best_deg * signal.frequency_hz / lowest_hz, 180)
        ends = (
            f"{worst_deg:.3g}° at {format_hertz(lowest_hz)}",
            f"{best_deg:.3g}° at {format_hertz(signal.frequency_hz)}",
        )
        yield "Across the band", " to ".join(ends)


def _field_rows(model: Model) -> Iterator[tuple[str, str]]:
    signal = model.array.signal
    mirror = ("; front and back look alike", "; above and below look alike", "")[model.array.axes - 1]
    if band := signal.elevation_deg:
        heights = f"{band[0]:g}°" + f" to {band[1]:g}°" * (band[0] < band[1])
        yield "Field of view", f"all round, at {heights} of elevation" + mirror * (band[0] < band[1])
    elif model.shortcut and _visible_grid(model):
        yield "Unambiguous", f"within {describe_width(model.shortcut.cell)}{mirror}"
    else:
        yield (
            "Field of view",
            "within " + ", ".join(f"±{deg:g}°" for deg in dict.fromkeys(signal.max_angle_deg)) + mirror,
        )
    if model.outlier_rate() > _NOTABLE_RATE and (confusion := likeliest_confusion(model)):
        yield "Nearly ambiguous", f"between {confusion}"


def antenna_table(model: Model) -> TextTable:
    array, grid = model.array, _visible_grid(model)
    header = ("antenna", *[f"{axis} (m)" for axis in "xyz"[: array.positions_m.shape[1]]])
    rows = [(str(n), *[f"{value:.4f}" for value in row.round(4) + 0.0]) for n, row in enumerate(array.positions_m)]
    if grid is None:
        return TextTable("Layout", header, rows)
    units = (array.positions_m - array.positions_m[0])[:, : array.axes] @ np.linalg.inv(grid.lattice_m)
    cells = [", ".join(f"{n:g}" for n in cell) for cell in units.round(1) + 0.0]
    return TextTable("Layout", (*header, "grid units"), [(*row, cell) for row, cell in zip(rows, cells, strict=True)])


def _alternative(model: Model) -> tuple[str, ...]:
    array = model.array
    places = np.rint(array.positions_m @ np.linalg.inv(array.grid.lattice_m)) if array.grid else array.positions_m
    layout = " ".join(",".join(f"{value + 0:g}" for value in place) for place in places)
    return f"{accuracy_deg(model):.4g}°", rate_text(model.outlier_rate()), layout, _pairs_text(array)


def alternatives(plan: Plan) -> list[TextTable]:
    header = ("accuracy", "wrong wraps", "grid units" if plan.model.array.grid else "positions (m)", "pairs")
    trade = [(f"{limit:.2g}", *_alternative(model)) for limit, model in plan.trade]
    tables = [
        TextTable("Runners-up", header, [_alternative(model) for model in plan.runners_up]),
        TextTable("Trade between accuracy and wrong wraps (best seen, not proved)", ("limit", *header), trade),
    ]
    return [table for table in tables if table.rows]


def pin_name(hardware: Hardware, pin: int) -> str:
    return f"GPIO{pin}" if hardware.board.startswith("esp32") else f"GP{pin}"


def detector_inputs(hardware: Hardware) -> list[tuple[str, str]]:
    roles = {
        "ad8302-pair": ("VPHS of the direct AD8302", "VPHS of the AD8302 behind the 90° line"),
        "ad8302-switched": ("VPHS", "high switches the 90° line in"),
        "iq": ("I", "Q"),
        "linear": ("phase voltage",),
    }[hardware.detector]
    return [(pin_name(hardware, pin), role) for pin, role in zip(hardware.detector_pins, roles, strict=True)]


def _levels(switch: Switch, antenna: int) -> str:
    code = switch.codes[antenna]
    return "-" if code == NOT_WIRED else " ".join(str(code >> bit & 1) for bit in range(len(switch.pins)))


def line_length_text(hardware: Hardware) -> str | None:
    if not (hardware.line_hz and hardware.detector.startswith("ad8302")):
        return None
    free_mm = 1e3 * SPEED_OF_LIGHT_M_S / hardware.line_hz * hardware.curve.quadrature_deg / 360
    lengths = f"{0.66 * free_mm:.1f} mm of RG174 or RG58 (velocity factor 0.66), or {0.695 * free_mm:.1f} mm of RG316"
    return f"longer than the direct one by {lengths}"


def has_wiring(tables: StoredTables) -> bool:
    return tables.fits_board and tables.array.receiver.mode == "sequential"


def wiring(hardware: Hardware) -> list[TextTable]:
    switches = hardware.switch_a, hardware.switch_b
    pins = [" ".join(pin_name(hardware, pin) for pin in switch.pins) for switch in switches]
    rows: list[tuple[str, ...]] = [(pins[0], "switch A's control lines"), (pins[1], "switch B's control lines")]
    rows += detector_inputs(hardware)
    if hardware.strobe_pin != NO_PIN:
        rows.append((pin_name(hardware, hardware.strobe_pin), "strobe, high during each fix (may stay unconnected)"))
    if length := line_length_text(hardware):
        rows.append(("90° cable", length))
    ports: list[tuple[str, ...]] = [
        (str(antenna), *[_levels(switch, antenna) for switch in switches]) for antenna in range(len(switches[0].codes))
    ]
    return [
        TextTable(f"Wiring ({hardware.board}, {hardware.detector})", (), rows),
        TextTable("Pin levels that select each antenna", ("antenna", f"A: {pins[0]}", f"B: {pins[1]}"), ports),
    ]
