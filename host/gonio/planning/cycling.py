"""Reads the hardware sections for an SDR behind one switch, and checks that the switch can make the cycle."""

from gonio.errors import SpecError, Warn
from gonio.planning.parts import BOARD_PINS, NOMINAL_CURVES, OPERA_CAKE, OPERA_CAKE_PART, SWITCH_PARTS, SwitchPart
from gonio.planning.section import Section
from gonio.planning.wiring import check_pins
from gonio.tables.array import Array
from gonio.tables.cycle import ONE_CHANNEL_DWELLS_US, TWO_CHANNEL_DWELLS_US, Cycle
from gonio.tables.hardware import NOT_WIRED, Hardware, Switch
from gonio_core.layout import BOARDS, DETECTORS, MAX_BOARD_PAIRS, NO_PIN

_MOST_SLOTS = 10  # a PIO holds 32 instructions, and a slot takes three
_MOST_PINS = 5  # that one PIO instruction sets
_LEAST_SETTLINGS = 5  # in a dwell; tests/switched/test_switched_rigs.py tries a switch that is this slow
_USUAL_DWELLS_US = {1: 4.0, 2: 500.0}


def read_cycling_hardware(sections: dict[str, Section], array: Array, warn: Warn) -> Hardware:
    """Returns a board with one switch and no detector."""
    board, switches, channels = sections["board"], sections["switches"], array.receiver.switched_channels
    _refuse_unused(sections, array)
    part_name = switches.choice("part", [*SWITCH_PARTS, OPERA_CAKE])
    part, is_opera_cake = SWITCH_PARTS.get(part_name, OPERA_CAKE_PART), part_name == OPERA_CAKE
    codes = _codes(switches, part_name, part, array.antennas, channels)
    dwell_us, shortest_us = _dwells_us(switches, part_name, part, channels)
    cycle = Cycle(channels, dwell_us, codes, shortest_us, is_opera_cake)
    name = board.choice("kind", BOARDS)
    if is_opera_cake:
        _require_no_board(sections, cycle)
    else:
        _require_pio(board, name, cycle, warn)
    pins = () if is_opera_cake else _pins(switches, part_name, part, codes, name)
    switch = Switch(pins, (NOT_WIRED,) * (channels - 1) + codes[:-1])
    no_switch, no_detector = Switch((), (NOT_WIRED,) * array.antennas), DETECTORS[0]
    return Hardware(name, switch, no_switch, 0, NO_PIN, no_detector, (), 1, NOMINAL_CURVES[no_detector], 0, cycle)


def _refuse_unused(sections: dict[str, Section], array: Array) -> None:
    if array.signal.is_sound:
        raise SpecError('receiver.mode = "switched" is for radio, and signal.wave_speed_m_s is that of sound')
    if len(array.pairs) > MAX_BOARD_PAIRS:
        raise SpecError(f"array.pairs has {len(array.pairs)} pairs, and a switched SDR takes up to {MAX_BOARD_PAIRS}")
    if sections["detector"].present:
        raise SpecError("a switched SDR has no phase detector, so leave out [detector]")
    for name, key in (("switches", "b_pins"), ("switches", "b_codes"), ("board", "strobe_pin")):
        if key in sections[name]:
            raise sections[name].error(key, "is not used with a switched SDR, which has one switch and no strobe")


def _codes(section: Section, part_name: str, part: SwitchPart, antennas: int, channels: int) -> tuple[int, ...]:
    """Returns each slot's code. The blank slot has the first port that no antenna has, unless it is given."""
    switched, highest = antennas - (channels - 1), 7 if part_name == OPERA_CAKE else 2**_MOST_PINS - 1
    codes = part.codes[:switched]
    if "a_codes" in section:
        given = section.integers("a_codes", NOT_WIRED, highest)
        codes = given[channels - 1 :]
        if len(given) != antennas or len(set(codes) - {NOT_WIRED}) < switched:
            first = ", and -1 for antenna 0" if channels == 2 else ""
            raise section.error("a_codes", f"must list {antennas} different codes, one per antenna{first}")
    free = [code for code in part.codes if code not in codes]
    if len(codes) < switched or not (free or "blank_code" in section):
        raise section.error(
            "part",
            f"{part_name} has {len(part.codes)} ports, and the cycle needs {switched + 1}: one for each of {switched} "
            "antennas, and a terminated one for the blank slot",
        )
    blank = section.integer("blank_code", 0, highest) if "blank_code" in section else free[0]
    if blank in codes:
        raise section.error("blank_code", "is an antenna's code, and the blank slot needs a port of its own")
    return (*codes, blank)


def _dwells_us(section: Section, part_name: str, part: SwitchPart, channels: int) -> tuple[float, float]:
    """Returns the dwell, and the shortest that the switch allows."""
    limits_us = ONE_CHANNEL_DWELLS_US if channels == 1 else TWO_CHANNEL_DWELLS_US
    dwell_us = round(section.number("dwell_us", *limits_us, _USUAL_DWELLS_US[channels]), 6)
    settle_us = section.number("settle_us", 0, 1e4, part.settle_us)
    shortest_us, cause = round(_LEAST_SETTLINGS * settle_us, 6), f"settles in {settle_us:g} µs"
    if "settle_us" not in section and 1e6 / part.most_rate_hz > shortest_us:
        shortest_us, cause = 1e6 / part.most_rate_hz, f"may switch only {part.most_rate_hz:,.0f} times a second"
    if dwell_us < shortest_us:
        cure = "use a quicker one, such as the HMC253, or receiver.channels = 2" if channels == 1 else "lengthen it"
        raise section.error(
            "dwell_us",
            f"is {dwell_us:g}, and the switch is too slow for that: {'it' if part_name == 'binary' else part_name} "
            f"{cause}, so it needs {shortest_us:g} µs or more; {cure}",
        )
    return dwell_us, shortest_us


def _require_no_board(sections: dict[str, Section], cycle: Cycle) -> None:
    if sections["board"].present or "a_pins" in sections["switches"]:
        raise SpecError("a HackRF steps its Opera Cake itself, so leave out [board] and switches.a_pins")
    if cycle.channels == 2:
        raise SpecError("receiver.channels is 2, and a HackRF with an Opera Cake has one channel")


def _require_pio(section: Section, name: str, cycle: Cycle, warn: Warn) -> None:
    if not name.startswith("pico"):
        raise section.error("kind", f'is "{name}", which has no PIO to step the switch; use "pico" or "pico2"')
    if cycle.slots > _MOST_SLOTS:
        raise SpecError(f"the cycle has {cycle.slots} slots with the blank one, and a PIO steps up to {_MOST_SLOTS}")
    if abs((stepped_us := cycle.stepped_dwell_us(name)) / cycle.dwell_us - 1) > 1e-5:
        warn(f"the board counts whole clocks, so it will make a dwell of {stepped_us:.6g} µs; gonio looks for both")


def _pins(section: Section, part_name: str, part: SwitchPart, codes: tuple[int, ...], board: str) -> tuple[int, ...]:
    lines = max(codes).bit_length() if part_name == "binary" else max(len(part.lines), max(codes).bit_length())
    pins = section.integers("a_pins", 0, 99, BOARD_PINS[board].switch_a[:lines])
    if len(pins) < lines:
        raise section.error("a_pins", f"must list {lines} pins for these codes")
    check_pins({"switches.a_pins": pins}, board, BOARD_PINS[board])
    if max(pins) - min(pins) >= len(pins) or len(pins) > _MOST_PINS:
        raise section.error("a_pins", f"must be up to {_MOST_PINS} neighbouring pins, which the PIO sets at once")
    return pins
