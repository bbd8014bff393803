"""What the board must know about its bench: pins, switch codes and the detector."""

from dataclasses import dataclass

from gonio.tables.cycle import Cycle

NOT_WIRED = -1
VOLT = 10_000  # readings are in 0.1 mV
# What a detector's curve may hold, whether a spec gives it or a calibration fits it.
CENTRE_RANGE_V = (0.01, 3.3)
SPAN_RANGE_V = (0.05, 1.65)
QUADRATURE_RANGE_DEG = (30, 150)


def adc_inputs(detector: str) -> int:
    return 2 if detector in ("ad8302-pair", "iq") else 1


@dataclass(frozen=True)
class DetectorCurve:
    """A reading is centre + span · shape(phase). The second reading's phase lags by `quadrature_deg`."""

    centres_v: tuple[float, float]
    spans_v: tuple[float, float]
    quadrature_deg: float = 90.0

    def stored(self) -> tuple[int, ...]:
        volts = [round(value * VOLT) for value in self.centres_v + self.spans_v]
        return (*volts, round(self.quadrature_deg / 360 * 65536))

    @classmethod
    def from_stored(cls, values: tuple[int, ...]) -> "DetectorCurve":
        first, second, first_span, second_span = (value / VOLT for value in values[:4])
        return cls((first, second), (first_span, second_span), values[4] * 360 / 65536)


@dataclass(frozen=True)
class Switch:
    pins: tuple[int, ...]
    codes: tuple[int, ...]
    """Per antenna: bit k is the level of pins[k]; NOT_WIRED where this switch cannot reach it."""


@dataclass(frozen=True)
class Hardware:
    """For pair (i, j), switch A selects antenna i and switch B antenna j. With a `cycle`, there is only switch A."""

    board: str
    switch_a: Switch
    switch_b: Switch
    settle_us: int
    strobe_pin: int
    detector: str
    detector_pins: tuple[int, ...]
    """The ADC inputs; for `ad8302-switched`, the input and then the pin that switches the line in."""
    oversample: int
    curve: DetectorCurve
    line_hz: float
    """Where the quadrature line has its stated phase; 0 if that phase does not follow frequency."""
    cycle: Cycle | None = None
    """For an SDR, which takes the detector's place."""

    @property
    def uses_psram_pins(self) -> bool:
        """An ESP32 gives these two to its PSRAM, if it has any."""
        return bool({16, 17} & {*self.switch_a.pins, *self.switch_b.pins, *self.detector_pins, self.strobe_pin})

    def quadrature_deg(self, frequency_hz: float) -> float:
        return self.curve.quadrature_deg * (frequency_hz / self.line_hz if self.line_hz else 1)
