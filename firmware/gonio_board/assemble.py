"""Builds the parts that the tables describe, and hands each its pins."""

import sys

from machine import Pin

from gonio_core.layout import BOARDS, DETECTORS, NO_PIN
from gonio_core.native import load

from .acquire import Acquisition
from .finder import Finder
from .schedule import Schedule

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gonio_core.blob import Fields
    from gonio_core.kernel import Kernel

    from .port import Port


def assemble(fields: "Fields", kernel: "Kernel", port: "Port", tables_crc_and_size: "tuple[int, int]") -> Finder:
    board, kind = BOARDS[fields["board"][0]], DETECTORS[fields["detector"][0]]
    port.is_uart = board in ("esp32", "esp32-psram")
    schedule = Schedule(fields, kind)
    has_registers = board == "pico" and "RP2040" in getattr(sys.implementation, "_machine", "") and kernel.native
    capture = load("gonio_board.capture_" + ("rp2040" if has_registers else "machine")).Capture(schedule)
    load("gonio_board.detector")  # before a kind imports it
    detector = load("gonio_board.detector_" + kind.split("-")[0]).Kind(fields, schedule)
    sweeps = load("gonio_board.sweeps").Sweeps(schedule.reversed)
    acquisition = Acquisition(schedule, capture, detector, sweeps, fields["settle_us"][0])
    noise_deg = fields["phase_noise_deg"][0]
    squelch = load("gonio_board.squelch").Squelch(
        sweeps.totals, detector.usual_squelch_percent, noise_deg, kernel.pairs
    )
    strobe_pin = fields["strobe_pin"][0]
    strobe = None if strobe_pin == NO_PIN else Pin(strobe_pin, Pin.OUT, value=0)
    return Finder(kernel, acquisition, squelch, port, strobe, tables_crc_and_size)
