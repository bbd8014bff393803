"""A block diagram of the bench, as the text of an SVG image."""

from html import escape

from gonio.report.cycle_sections import slot_names
from gonio.report.sections import detector_inputs, pin_name
from gonio.tables.cycle import Cycle
from gonio.tables.hardware import NOT_WIRED, Hardware

_DETECTORS = {
    "ad8302-pair": ("Two AD8302s", "A and B are each split in two;", "one B takes the 90° cable"),
    "ad8302-switched": ("AD8302", "the 90° cable is", "switched into B"),
    "iq": ("I/Q demodulator", "A is the reference"),
    "linear": ("Phase detector", "A is the reference"),
}
_ROW = 22


def _box(x: int, y: int, width: int, height: int, *lines: str) -> str:
    texts = [
        _text(x + width // 2, y + height // 2 + 5 + 17 * index - 8 * (len(lines) - 1), line, "middle", not index)
        for index, line in enumerate(lines)
    ]
    return (
        f'<rect x="{x}" y="{y}" width="{width}" height="{height}" rx="5" fill="#f3f5f8" stroke="#555"/>{"".join(texts)}'
    )


def _text(x: int, y: int, text: str, anchor: str = "start", is_bold: bool = False) -> str:
    weight = "bold" if is_bold else "normal"
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}" font-weight="{weight}">{escape(text)}</text>'


def _wire(*points: tuple[int, int], is_control: bool = False) -> str:
    style = 'stroke="#d9730d" stroke-dasharray="5 3"' if is_control else 'stroke="#1668b0"'
    return f'<polyline points="{" ".join(f"{x},{y}" for x, y in points)}" fill="none" stroke-width="1.6" {style}/>'


def wiring_diagram(hardware: Hardware) -> str:
    switches = {"A": hardware.switch_a, "B": hardware.switch_b}
    wired = {side: [n for n, code in enumerate(one.codes) if code != NOT_WIRED] for side, one in switches.items()}
    side_height = max(_ROW * max(map(len, wired.values())) + 10, 70)
    middle, parts = 50 + side_height, []
    for side, top, sign in (("A", 35, -1), ("B", middle + 15, 1)):
        parts.append(_box(130, top, 110, side_height, f"Switch {side}"))
        for row, antenna in enumerate(wired[side]):
            y = top + 16 + _ROW * row
            parts += [_text(88, y + 4, f"antenna {antenna}", "end"), _wire((94, y), (130, y))]
        out, rail = top + side_height // 2, middle + sign * (side_height + 30)
        parts.append(_wire((240, out), (280, out), (280, middle + 25 * sign), (320, middle + 25 * sign)))
        parts.append(
            _wire((740, middle + 55 * sign), (740, rail), (185, rail), (185, rail - 15 * sign), is_control=True)
        )
        parts.append(_text(460, rail - 5, " ".join(pin_name(hardware, pin) for pin in switches[side].pins), "middle"))
    parts += [_box(320, middle - 55, 230, 110, *_DETECTORS[hardware.detector])]
    parts += [_box(680, middle - 55, 120, 110, hardware.board, "USB to the host")]
    for row, (pin, _) in enumerate(detector_inputs(hardware)):
        y = middle - 20 + 45 * row
        parts += [_wire((550, y), (680, y), is_control=True), _text(615, y - 6, pin, "middle")]
    shared = ", ".join(str(antenna) for antenna in wired["A"] if antenna in wired["B"])
    note = "Solid lines are coax." + f" An antenna on both switches ({shared}) needs a splitter." * bool(shared)
    parts.append(_text(20, 2 * middle + 8, note))
    return _svg(parts, 2 * middle + 20)


def cycle_diagram(hardware: Hardware, cycle: Cycle) -> str:
    """Of an SDR behind one switch."""
    top, height = 20 + 2 * _ROW * (cycle.channels - 1), max(_ROW * cycle.slots + 10, 70)
    middle, bottom = top + height // 2, top + height
    parts = [_box(230, top, 130, height, "Opera Cake" if cycle.is_opera_cake else "Switch")]
    for row, name in enumerate(slot_names(cycle)):
        y = top + 16 + _ROW * row
        parts += [_text(168, y + 4, name, "end"), _wire((174, y), (230, y))]
    parts += [_wire((360, middle), (520, middle))]
    parts += [_box(520, middle - 35, 160, 70, "HackRF" if cycle.is_opera_cake else "SDR", "USB to the host")]
    if cycle.channels == 2:
        parts += [_text(168, 28, "antenna 0", "end"), _wire((174, 24), (600, 24), (600, middle - 35))]
        parts += [_text(440, 18, "channel 0", "middle"), _text(440, middle - 6, "channel 1", "middle")]
    if not cycle.is_opera_cake:
        pins = " ".join(pin_name(hardware, pin) for pin in hardware.switch_a.pins)
        parts.append(_box(520, bottom + 15, 160, 60, hardware.board, "USB to the host"))
        parts.append(_wire((520, bottom + 45), (295, bottom + 45), (295, bottom), is_control=True))
        parts.append(_text(410, bottom + 39, pins, "middle"))
        bottom += 75
    parts.append(_text(20, bottom + 28, "Solid lines are coax. The antennas' cables are equally long."))
    return _svg(parts, bottom + 40)


def _svg(parts: list[str], height: int) -> str:
    frame = f'viewBox="0 0 820 {height}" font-size="13" role="img" aria-label="Wiring diagram"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" {frame}>{"".join(parts)}</svg>'
