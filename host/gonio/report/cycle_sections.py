"""How an SDR's switch is wired and stepped, as plain text cells."""

from gonio.planning.parts import OPERA_CAKE_PORTS
from gonio.report.sections import TextTable, pin_name
from gonio.tables.cycle import Cycle
from gonio.tables.hardware import Hardware
from gonio.units import format_hertz

_TUNED_BESIDE_HZ = 150e3  # off the receiver's own spike at the centre


def slot_names(cycle: Cycle) -> list[str]:
    return [*[f"antenna {antenna}" for antenna in cycle.antennas], "50 Ω load"]


def cycle_wiring(hardware: Hardware, cycle: Cycle, frequency_hz: float) -> list[TextTable]:
    rate = format_hertz(float(f"{cycle.rate_hz():.4g}"))
    timing = f"{cycle.slots} slots of {cycle.dwell_us:g} µs, at {rate}"
    rows: list[tuple[str, ...]] = [("cycle", timing + "; a signal must be narrower than that" * (cycle.channels == 1))]
    if cycle.is_opera_cake:
        rows += [("A0", "to the HackRF's antenna socket"), *_opera_cake_commands(cycle, frequency_hz)]
        column, selections = "port", [OPERA_CAKE_PORTS[code] for code in cycle.codes]
    else:
        column = " ".join(pin_name(hardware, pin) for pin in hardware.switch_a.pins)
        rows.append((column, "the switch's control lines"))
        rows += [("antenna 0", "to the SDR's channel 0")] * (cycle.channels == 2)
        rows.append(("common port", "to the SDR" + "'s channel 1" * (cycle.channels == 2)))
        bits = range(len(hardware.switch_a.pins))
        selections = [" ".join(str(code >> bit & 1) for bit in bits) for code in cycle.codes]
    slots: list[tuple[str, ...]] = list(zip(slot_names(cycle), selections, strict=True))
    driver = "a HackRF with an Opera Cake" if cycle.is_opera_cake else f"{hardware.board}, and an SDR"
    return [TextTable(f"Wiring ({driver})", (), rows), TextTable("The cycle, in order", ("slot", column), slots)]


def _opera_cake_commands(cycle: Cycle, frequency_hz: float) -> list[tuple[str, str]]:
    ports = " ".join(f"-t {OPERA_CAKE_PORTS[code]}" for code in cycle.codes)
    rate_hz, centre_hz = cycle.opera_cake_rate_hz, round(frequency_hz - _TUNED_BESIDE_HZ)
    told = f"--raw-format cs8 --sample-rate {rate_hz} --frequency {centre_hz} --listen {round(frequency_hz)}"
    return [
        ("start it", f"hackrf_operacake -m time -w {cycle.opera_cake_dwell_samples} {ports}"),
        ("listen", f"hackrf_transfer -r - -f {centre_hz} -s {rate_hz} -l 32 -g 30 |"),
        ("", f"gonio monitor --iq - --tables tables.bin {told}"),
    ]
