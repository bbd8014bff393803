"""Reads the tables, builds the parts and runs the loop; or says over serial why it cannot."""

import gc
import os
import time

from machine import ADC, Pin

from gonio_core import frames
from gonio_core.blob import BlobError, parse, stored_crc
from gonio_core.kernel import Kernel
from gonio_core.layout import DETECTORS, MAX_BOARD_BYTES, NO_PIN

from .acquire import Acquisition
from .analog import Input
from .commands import Commands
from .detectors import Ad8302Pair, Ad8302Switched, Detector, Iq, Linear
from .finder import Finder
from .port import Port
from .squelch import Squelch
from .switch import Switch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gonio_core.blob import Fields


def run(tables_path: str) -> None:
    port = Port()
    try:
        finder = build(tables_path, port)
    except BlobError as error:
        fault = f"its tables file is {error}"
    except OSError:
        fault = "it has no tables file"
    except MemoryError:
        fault = "its tables are too large for its memory"
    except (ValueError, IndexError, ZeroDivisionError) as error:
        fault = f"its tables do not suit it ({error})"
    else:
        commands = Commands(finder, port, tables_path)
        gc.collect()
        while True:
            commands.poll()
            finder.step()
    while True:
        port.send(frames.build(frames.FAULT, fault.encode()[:200]) + b"\r\n")
        for _ in range(25):
            port.read_line()  # a full input buffer would keep Ctrl-C out
            time.sleep_ms(20)


def build(tables_path: str, port: Port) -> Finder:
    size = os.stat(tables_path)[6]
    if size > MAX_BOARD_BYTES:
        raise BlobError(f"too large: the limit is {MAX_BOARD_BYTES} bytes")
    with open(tables_path, "rb") as stream:
        data = stream.read(size)
    fields, crc = parse(data), stored_crc(data)
    del data
    kernel = Kernel(fields)
    switches = [Switch(_outputs(fields[f"switch_{side}_pins"]), fields[f"switch_{side}_codes"]) for side in "ab"]
    detector = _detector(fields)
    acquisition = Acquisition(switches[0], switches[1], detector, fields["pairs"], fields["settle_us"][0])
    squelch = Squelch(detector.usual_squelch_percent, fields["phase_noise_deg"][0], kernel.pairs)
    strobes = _outputs([pin for pin in fields["strobe_pin"] if pin != NO_PIN])
    return Finder(kernel, acquisition, squelch, port, strobes[0] if strobes else None, (crc, size))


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
