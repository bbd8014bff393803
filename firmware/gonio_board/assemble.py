"""Builds the parts that the tables describe, and hands each its pins."""

from machine import ADC, Pin

from gonio_core.layout import DETECTORS, NO_PIN

from .acquire import Acquisition
from .analog import Input
from .detectors import Ad8302Pair, Ad8302Switched, Detector, Iq, Linear
from .finder import Finder
from .squelch import Squelch
from .switch import Switch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gonio_core.blob import Fields
    from gonio_core.kernel import Kernel

    from .port import Port


def assemble(fields: "Fields", kernel: "Kernel", port: "Port", tables_crc_and_size: "tuple[int, int]") -> Finder:
    switches = [Switch(_outputs(fields[f"switch_{side}_pins"]), fields[f"switch_{side}_codes"]) for side in "ab"]
    detector = _detector(fields)
    acquisition = Acquisition(switches[0], switches[1], detector, fields["pairs"], fields["settle_us"][0])
    squelch = Squelch(detector.usual_squelch_percent, fields["phase_noise_deg"][0], kernel.pairs)
    strobes = _outputs([pin for pin in fields["strobe_pin"] if pin != NO_PIN])
    return Finder(kernel, acquisition, squelch, port, strobes[0] if strobes else None, tables_crc_and_size)


def _outputs(numbers: "tuple[int, ...] | list[int]") -> "list[Pin]":
    return [Pin(number, Pin.OUT, value=0) for number in numbers]


def _detector(fields: "Fields") -> Detector:
    kind, pins = DETECTORS[fields["detector"][0]], fields["detector_pins"]
    settings = fields["detector_curve"], fields["line_millihz"][0], fields["oversample"][0]
    first = Input(ADC(Pin(pins[0])))
    if kind == "linear":
        return Linear(first, settings)
    if kind == "ad8302-switched":
        return Ad8302Switched(first, _outputs(pins[1:])[0], fields["settle_us"][0], settings)
    second = Input(ADC(Pin(pins[1])))
    return Iq(first, second, settings) if kind == "iq" else Ad8302Pair(first, second, settings)
