"""Facts about boards, RF switches and detectors (docs/hardware.md)."""

import math
from dataclasses import dataclass, replace

from gonio.tables.hardware import DetectorCurve


@dataclass(frozen=True)
class BoardPins:
    outputs: tuple[int, ...]
    adcs: tuple[int, ...]
    switch_a: tuple[int, ...]
    switch_b: tuple[int, ...]
    default_adcs: tuple[int, int]
    line: int
    strobe: int
    linear_range_v: tuple[float, float]


_PICO = BoardPins(
    (*range(23), 26, 27, 28), (26, 27, 28), (2, 3, 4, 5, 6, 7), (8, 9, 10, 11, 12, 13), (26, 27), 14, 15, (0, 3.3)
)
# Left out of every ESP32: the serial, USB and flash pins, and ADC2, which fails while WiFi is on.
_ESP32 = BoardPins(
    (0, 2, 4, 5, *range(12, 20), 21, 22, 23, 25, 26, 27, 32, 33),
    tuple(range(32, 40)),
    (16, 17, 18, 19, 21, 22),
    (23, 25, 26, 27, 32, 33),
    (34, 35),
    4,
    13,
    (0.15, 2.45),
)
_ESP32_S2 = BoardPins(
    (*range(19), 21, *range(33, 43)),
    tuple(range(1, 11)),
    (4, 5, 6, 7, 8, 9),
    (10, 11, 12, 13, 14, 15),
    (1, 2),
    16,
    17,
    (0.05, 2.5),
)
BOARD_PINS = {
    "pico": _PICO,
    "pico2": _PICO,
    "esp32": _ESP32,
    "esp32-psram": replace(
        _ESP32, outputs=tuple(pin for pin in _ESP32.outputs if pin not in (16, 17)), switch_a=(18, 19, 21, 22, 5, 14)
    ),
    "esp32-s2": _ESP32_S2,
    # Octal PSRAM takes 33 to 37.
    "esp32-s3": replace(_ESP32_S2, outputs=(*range(19), 21, *range(38, 43), 47, 48), linear_range_v=(0.05, 3.1)),
    "esp32-c3": BoardPins(tuple(range(11)), tuple(range(5)), (3, 4, 5), (6, 7, 10), (0, 1), 2, 8, (0.05, 2.5)),
}


@dataclass(frozen=True)
class SwitchPart:
    lines: tuple[str, ...]
    """The control lines, in the order of the pins."""
    codes: tuple[int, ...]
    """For RF1, RF2, …: bit k is the level of line k."""
    settle_us: float = 0.0
    most_rate_hz: float = math.inf
    """How often it may switch. Both figures are approximate, and `switches.settle_us` takes their place."""


_PSEMI_RATE_HZ = 25e3  # while the chip makes its own negative supply
SWITCH_PARTS = {
    "binary": SwitchPart(tuple(f"bit {bit}" for bit in range(6)), tuple(range(64))),
    "PE42442": SwitchPart(("V1", "V2", "V3"), (1, 2, 3, 0), 0.3, _PSEMI_RATE_HZ),
    "PE42482": SwitchPart(("V1", "V2", "V3"), (0, 4, 2, 6, 1, 5, 3, 7), 1.4, _PSEMI_RATE_HZ),
    "SKY13414": SwitchPart(("V1", "V2", "V3"), (0, 4, 2, 6), 1.5),
    "SKY13322": SwitchPart(("V1", "V2", "V3", "V4"), (1, 2, 4, 8), 0.1),
    "HMC241": SwitchPart(("A", "B"), (0, 1, 2, 3), 0.15),
    "HMC253": SwitchPart(("A", "B", "C"), tuple(range(8)), 0.12),
}
OPERA_CAKE = "opera-cake"
OPERA_CAKE_PART = SwitchPart((), tuple(range(8)), 0.1)
OPERA_CAKE_PORTS = ("A1", "A2", "A3", "A4", "B1", "B2", "B3", "B4")

AD8302_HIGHEST_HZ = 2.7e9
NOMINAL_CURVES = {
    "ad8302-pair": DetectorCurve((0.9, 0.9), (0.9, 0.9)),
    "ad8302-switched": DetectorCurve((0.9, 0.9), (0.9, 0.9)),
    "iq": DetectorCurve((1.25, 1.25), (1.0, 1.0)),
    "linear": DetectorCurve((1.25, 1.25), (0.5, 0.5)),
}
