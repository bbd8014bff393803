"""Reads the hardware sections of a spec, and checks that the bench can be wired that way."""

from gonio.errors import SpecError, Warn
from gonio.planning.parts import AD8302_HIGHEST_HZ, BOARD_PINS, NOMINAL_CURVES, SWITCH_PARTS, BoardPins
from gonio.planning.section import Section
from gonio.tables.array import Array
from gonio.tables.hardware import (
    CENTRE_RANGE_V,
    NOT_WIRED,
    QUADRATURE_RANGE_DEG,
    SPAN_RANGE_V,
    DetectorCurve,
    Hardware,
    Switch,
    adc_inputs,
)
from gonio.units import format_hertz
from gonio_core.frames import MAX_SETTLE_US
from gonio_core.layout import BOARDS, DETECTORS, NO_PIN

_MOST_SELECT_PINS = 16


def switch_sides(array: Array) -> tuple[list[int], list[int]]:
    """The antennas that switch A and switch B must reach."""
    pairs, wiring = array.pairs, array.receiver.switch
    first = {a for a, _ in pairs}
    if wiring == "any":
        return sorted(first), sorted({b for _, b in pairs})
    used = {antenna for pair in pairs for antenna in pair}
    if wiring == "reference":
        hubs = [hub for hub in pairs[0] if all(hub in pair for pair in pairs)]
        if not hubs:
            raise SpecError('array.pairs must all share one antenna, since receiver.switch is "reference"')
        first = {hubs[0]}
    else:
        first = _first_bank(array)
    if array.receiver.cancel_bias and (turned := [list(pair) for pair in pairs if pair[0] not in first]):
        raise SpecError(
            f"array.pairs has {turned[0]}, which these switches can measure only the other way round; "
            "with cancel_bias the direction matters, so reverse it"
        )
    return sorted(first), sorted(used - first)


def _first_bank(array: Array) -> set[int]:
    on_first: dict[int, bool] = {}
    waiting = list(array.pairs)
    while waiting:
        a, b = pair = next((pair for pair in waiting if on_first.keys() & set(pair)), waiting[0])
        waiting.remove(pair)
        on_first.setdefault(a, not on_first.get(b, False))
        if on_first.setdefault(b, not on_first[a]) == on_first[a]:
            raise SpecError(
                f'array.pairs cannot be split between two banks, as receiver.switch = "banks" needs: '
                f"antennas {a} and {b} would be on the same switch"
            )
    return {antenna for antenna, first in on_first.items() if first}


def read_hardware(sections: dict[str, Section], array: Array, warn: Warn) -> Hardware:
    board, switches, detector = sections["board"], sections["switches"], sections["detector"]
    for key in ("dwell_us", "blank_code"):
        if key in switches:
            raise switches.error(key, 'is only for receiver.mode = "switched"')
    name = board.choice("kind", BOARDS)
    pins = BOARD_PINS[name]
    kind = detector.choice("kind", DETECTORS)
    sides = switch_sides(array)
    switch_a = _switch(switches, "a", pins.switch_a, sides[0], array)
    switch_b = _switch(switches, "b", pins.switch_b, sides[1], array)
    inputs = adc_inputs(kind)
    adcs = detector.integers("adc_pins", 0, 99, pins.default_adcs[:inputs])
    if len(adcs) != inputs:
        raise detector.error("adc_pins", f"must list {inputs} for {kind}")
    line = (detector.integer("line_pin", 0, 99, pins.line),) if kind == "ad8302-switched" else ()
    if "line_pin" in detector and not line:
        raise detector.error("line_pin", 'is only for kind = "ad8302-switched"')
    uses = {
        "switches.a_pins": switch_a.pins,
        "switches.b_pins": switch_b.pins,
        "detector.adc_pins": adcs,
        "detector.line_pin": line,
    }
    # The strobe is only an aid, so by default it gives way to any other use of its pin.
    taken = any(pins.strobe in used for used in uses.values())
    strobe = board.integer("strobe_pin", -1, 99, -1 if taken else pins.strobe)
    check_pins(uses | {"board.strobe_pin": (strobe,) if strobe >= 0 else ()}, name, pins)
    frequency_hz = array.signal.frequency_hz
    is_ad8302 = kind.startswith("ad8302")
    if is_ad8302 and frequency_hz > AD8302_HIGHEST_HZ:
        warn(f"the AD8302 works up to 2.7 GHz: mix {frequency_hz / 1e9:g} GHz down to reach it")
    follows_frequency = is_ad8302 and frequency_hz <= AD8302_HIGHEST_HZ
    hardware = Hardware(
        name,
        switch_a,
        switch_b,
        switches.integer("settle_us", 0, MAX_SETTLE_US, 10),
        strobe if strobe >= 0 else NO_PIN,
        kind,
        adcs + line,
        detector.integer("oversample", 1, 64, 4),
        _curve(detector, kind),
        detector.number("line_hz", 0, 1e15, frequency_hz if follows_frequency else 0),
    )
    if not 30 <= hardware.quadrature_deg(frequency_hz) <= 150:
        raise detector.error("line_hz", "puts the quadrature line outside 30° to 150° at signal.frequency_hz")
    if (lowest_hz := array.signal.lowest_frequency_hz) and hardware.quadrature_deg(lowest_hz) < 30:
        least = format_hertz(float(f"{hardware.line_hz * 30 / hardware.curve.quadrature_deg:.4g}"))
        warn(
            f"the 90° line is too short below {least}, so a board will refuse signal.lowest_frequency_hz; "
            'cut it for a lower detector.line_hz, or use kind = "iq"'
        )
    if name == "esp32" and hardware.uses_psram_pins:
        warn('an ESP32 with PSRAM has no GPIO16 or GPIO17: for such a board, set board.kind = "esp32-psram"')
    _warn_of_range(hardware, pins, warn)
    return hardware


def _switch(section: Section, side: str, free_pins: tuple[int, ...], reached: list[int], array: Array) -> Switch:
    part_name = section.choice("part", list(SWITCH_PARTS))
    ports, lines = SWITCH_PARTS[part_name].codes, len(SWITCH_PARTS[part_name].lines)
    if f"{side}_codes" in section:
        codes = section.integers(f"{side}_codes", NOT_WIRED, 2**_MOST_SELECT_PINS - 1)
        wired = [code for code in codes if code != NOT_WIRED]
        if len(codes) != array.antennas or len(set(wired)) < len(wired):
            need = f"{array.antennas} different codes, one per antenna, with -1 for one that it cannot reach"
            raise section.error(f"{side}_codes", f"must list {need}")
        if missing := [antenna for antenna in reached if codes[antenna] == NOT_WIRED]:
            raise section.error(f"{side}_codes", f"has no code for antenna {missing[0]}, which a pair needs")
    else:
        if len(reached) > len(ports):
            need = f"switch {side.upper()} must reach {len(reached)} antennas"
            raise section.error("part", f"{part_name} has {len(ports)} ports, but {need}")
        if array.receiver.switch == "any" and array.antennas <= len(ports):
            reached = list(range(array.antennas))
        codes = tuple(ports[reached.index(n)] if n in reached else NOT_WIRED for n in range(array.antennas))
    needed = max(max(codes).bit_length(), 1)
    lines = needed if part_name == "binary" else max(lines, needed)
    pins = section.integers(f"{side}_pins", 0, 99, free_pins[:lines])
    if not lines <= len(pins) <= _MOST_SELECT_PINS:
        raise section.error(f"{side}_pins", f"must list from {lines} to {_MOST_SELECT_PINS} pins for these codes")
    return Switch(pins, codes)


def check_pins(uses: dict[str, tuple[int, ...]], board: str, pins: BoardPins) -> None:
    owners: dict[int, str] = {}
    for key, used in uses.items():
        for pin in used:
            if key == "detector.adc_pins" and pin not in pins.adcs:
                raise SpecError(f"{key}: pin {pin} has no usable ADC on the {board}; choose from {list(pins.adcs)}")
            if key != "detector.adc_pins" and pin not in pins.outputs:
                raise SpecError(f"{key}: pin {pin} is not a free output on the {board}")
            if pin in owners:
                raise SpecError(f"{key}: pin {pin} is already used by {owners[pin]}")
            owners[pin] = key


def _curve(section: Section, kind: str) -> DetectorCurve:
    nominal = NOMINAL_CURVES[kind]
    first, second = section.numbers("centre_v", *CENTRE_RANGE_V, 2, nominal.centres_v)
    first_span, second_span = section.numbers("span_v", *SPAN_RANGE_V, 2, nominal.spans_v)
    quadrature_deg = section.number("quadrature_deg", *QUADRATURE_RANGE_DEG, 90)
    return DetectorCurve((first, second), (first_span, second_span), quadrature_deg)


def _warn_of_range(hardware: Hardware, pins: BoardPins, warn: Warn) -> None:
    """An AD8302's extremes are never trusted, so only the middle of its swing must fit."""
    share = {"linear": 2, "iq": 1}.get(hardware.detector, 0.7)
    low, high = pins.linear_range_v
    for centre, span in zip(hardware.curve.centres_v, hardware.curve.spans_v, strict=True):
        if centre - share * span < low - 1e-9 or centre + share * span > high + 1e-9:
            warn(f"the detector swings outside {low:g} to {high:g} V, where the {hardware.board}'s ADC is linear")
            return
