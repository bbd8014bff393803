"""A design's facts and tables as plain text cells, for the terminal and for the report alike."""

import math
from dataclasses import dataclass

import numpy as np

from gonio.planning.ambiguity import describe_width
from gonio.planning.plan import Plan
from gonio.report.figures import accuracy_deg, cut_limit_deg, edge_deg, size_m
from gonio.tables.array import Array
from gonio.tables.hardware import NOT_WIRED, Hardware, Switch
from gonio.tables.model import Model
from gonio.units import format_hertz
from gonio_core.layout import NO_PIN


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


def key_facts(plan: Plan) -> TextTable:
    model, array = plan.model, plan.model.array
    receiver = array.receiver
    units = " × ".join(f"{unit:.5g}" for unit in np.linalg.norm(array.lattice_m, axis=1))
    slanted = not np.allclose(array.lattice_m, np.diag(np.diag(array.lattice_m)), atol=0.02 * array.lattice_m.max())
    shape = ("line", "plane", "3-D array")[array.axes - 1]
    mode = ("simultaneous" if receiver.simultaneous else "sequential") + ", bias cancelled" * receiver.cancel_bias
    accuracy = f"{accuracy_deg(model):.3g}° RMS at broadside, {edge_deg(model):.3g}° at {cut_limit_deg(model):g}°"
    if array.axes == 3:
        accuracy = f"{accuracy_deg(model):.3g}° RMS over the sphere"
    rows: list[tuple[str, ...]] = [
        (
            "Array",
            f"{shape} of {array.antennas} antennas, {size_text(array)}, at {format_hertz(array.signal.frequency_hz)}",
        ),
        ("Grid unit", f"{units} m{' (slanted)' * slanted}"),
        ("Pairs", _pairs_text(array)),
        ("Receiver", f"{mode}, {receiver.phase_noise_deg:g}° of phase noise"),
        ("Accuracy", accuracy),
        ("Wrong-wrap rate", rate_text(model.outlier_rate())),
        ("Unambiguous", f"within {describe_width(model.field)}" + "; front and back look alike" * (array.axes < 3)),
    ]
    if array.axes == 3:
        rows.insert(5, ("Frequency", f"{100 * math.sqrt(np.trace(model.cosine_covariance) / 3):.2g}% RMS from one fix"))
    if plan.searched:
        rows.append(
            ("Search", "optimal: no array in the spec is better" if plan.optimal else "best so far, not proved")
        )
    return TextTable("Design", (), rows)


def antenna_table(array: Array) -> TextTable:
    units = (array.positions_m - array.positions_m[0]) @ np.linalg.inv(array.lattice_m)
    rows = [
        (str(index), *[f"{value:.4f}" for value in position.round(4) + 0.0], ", ".join(f"{n:g}" for n in cell))
        for index, (position, cell) in enumerate(zip(array.positions_m, units.round(1) + 0.0, strict=True))
    ]
    return TextTable("Layout", ("antenna", *[f"{axis} (m)" for axis in "xyz"[: array.axes]], "grid units"), rows)


def _alternative(model: Model) -> tuple[str, ...]:
    array = model.array
    cells = np.rint(array.positions_m @ np.linalg.inv(array.lattice_m)).astype(int).tolist()
    layout = " ".join(",".join(map(str, cell)) for cell in cells)
    return f"{accuracy_deg(model):.4g}°", rate_text(model.outlier_rate()), layout, _pairs_text(array)


def alternatives(plan: Plan) -> list[TextTable]:
    header = ("accuracy", "wrong wraps", "grid units", "pairs")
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


def wiring(hardware: Hardware) -> list[TextTable]:
    switches = hardware.switch_a, hardware.switch_b
    pins = [" ".join(pin_name(hardware, pin) for pin in switch.pins) for switch in switches]
    rows: list[tuple[str, ...]] = [(pins[0], "switch A's control lines"), (pins[1], "switch B's control lines")]
    rows += detector_inputs(hardware)
    if hardware.strobe_pin != NO_PIN:
        rows.append((pin_name(hardware, hardware.strobe_pin), "strobe, high during each fix (may stay unconnected)"))
    ports: list[tuple[str, ...]] = [
        (str(antenna), *[_levels(switch, antenna) for switch in switches]) for antenna in range(len(switches[0].codes))
    ]
    return [
        TextTable(f"Wiring ({hardware.board}, {hardware.detector})", (), rows),
        TextTable("Pin levels that select each antenna", ("antenna", f"A: {pins[0]}", f"B: {pins[1]}"), ports),
    ]
