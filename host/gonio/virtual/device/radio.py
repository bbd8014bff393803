"""The bench in front of a virtual board: wave, antennas, cables, switches and detector, in floating point.

It shares no arithmetic with the firmware. Angles are in radians.
"""

import math
import random

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CABLE_SPEED_M_S = 0.66 * 299792458
_FAINTEST = 1e-3  # 60 dB down, the detector sees its own noise
_PAUSE_US = 400  # about what a Pico spends between two captures
_SILENT_STEP_US = 1000.0  # so that listening does not keep a core busy
_PER_SIGMA = math.sqrt(6) / 4096
_COMMAND_US = 25_000  # longer than any step of the firmware


def gauss() -> float:
    return math.sqrt(-2 * math.log(1 - random.random())) * math.cos(2 * math.pi * random.random())


def small_noise() -> float:
    """Of unit variance, and quicker than `gauss`: the sum of two even draws. For a converter's own noise."""
    return (random.getrandbits(12) - random.getrandbits(12)) * _PER_SIGMA


def _scrambled(number: int) -> int:
    """MicroPython's generator starts alike from seeds that are alike. This is Wellons's "lowbias32" integer hash."""
    for shift, factor in ((16, 0x7FEB352D), (15, 0x846CA68B)):
        number = ((number ^ number >> shift) * factor) & 0xFFFFFFFF
    return number ^ number >> 16


def _phasor(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


class _Switch:
    """Its output moves from the old port to the new one with a time constant."""

    def __init__(self, pins: "list[int]", codes: "list[int]") -> None:
        self.pins = pins
        self._ports = {code: antenna for antenna, code in enumerate(codes) if code >= 0}
        self.antenna: int | None = self._ports.get(0)
        self._before = self.antenna
        self._code, self._changed_us = 0, -1e9

    def follow(self, pin: int, level: int, now_us: float) -> None:
        bit = 1 << self.pins.index(pin)
        self._code = self._code | bit if level else self._code & ~bit
        antenna = self._ports.get(self._code)
        if antenna != self.antenna:
            if now_us != self._changed_us:  # lines that change together are one change
                self._before = self.antenna
            self.antenna, self._changed_us = antenna, now_us

    def output(self, waves: "list[complex]", leak: float, time_constant_us: float, now_us: float) -> complex:
        if not (leak or time_constant_us):
            return 0j if self.antenna is None else waves[self.antenna]
        left = math.exp(-min((now_us - self._changed_us) / time_constant_us, 50)) if time_constant_us else 0
        total = 0j
        for antenna in self._ports.values():
            share = (1 - left) * (antenna == self.antenna) + left * (antenna == self._before)
            total += waves[antenna] * (share + leak * (1 - share))
        return total


class Radio:
    def __init__(self, bench: "dict[str, Any]") -> None:
        self.wiring = wiring = bench["wiring"]
        self._switches = [_Switch(wiring[side]["pins"], wiring[side]["codes"]) for side in ("switch_a", "switch_b")]
        self._pairs = {(first, second): index for index, (first, second) in enumerate(wiring["pairs"])}
        self._levels: dict[int, int] = {}
        self.replayed: list[float] | None = None
        self.now_us = self._stepped_us = self._pulse_start_us = 0.0
        self._seed, self._noise_number, self._changes, self._scene = _scrambled(bench["seed"]), 0, 0, 0
        self.is_rewound = self._was_silent = False
        self._steady_v: dict[int, float] = {}
        self._fix = 0
        self._selected_again = True
        self._visited: list[tuple[Any, Any]] = []
        self._noises: list[float] = []
        self._noise = 0.0
        self.change(bench)
        self.next_noise()

    def change(self, bench: "dict[str, Any]") -> None:
        self._changes, self._steady_v = self._changes + 1, {}
        self._source, self.faults, self._gains = bench["source"], bench["faults"], bench["gains"]
        self._hertz = self._source["frequency_hz"] or self.wiring["frequency_hz"]
        self._waves = self._arriving_waves()

    def begin_fix(self, number: int) -> None:
        self._fix, self._steady_v = number, {}
        if self._source["sweep_deg"]:
            self._waves = self._arriving_waves()

    def next_noise(self) -> None:
        """Each fix has its own draws, from the seed and its number, which the pairs then take in their order."""
        self._noise_number += 1
        random.seed(_scrambled(self._noise_number + _scrambled(self._seed + self._scene)))
        self._visited = []

    def rewind(self) -> None:
        """What follows no longer depends on when the host spoke."""
        self.now_us, self.is_rewound = max(self.now_us, self._stepped_us + _COMMAND_US), True

    def begin_run(self) -> None:
        """The first strobe after `rewind`. Only a change of the bench gives other noise than the last run's."""
        self.is_rewound, self._scene, self._noise_number = False, self._changes, 0
        self._pulse_start_us = self.now_us - (self._source["pulse_ms"] or (0,))[0] * 1000  # just after a pulse
        self.next_noise()

    def is_silent(self) -> bool:
        pulse_ms = self._source["pulse_ms"]
        return not self._source["present"] or bool(pulse_ms and self._into_period_us() >= 1000 * pulse_ms[0])

    def spend_a_step(self) -> None:
        """What the interpreter takes between two captures. Silence passes in longer steps, but never into a pulse."""
        pulse_ms, skipped_us = self._source["pulse_ms"], _SILENT_STEP_US if self.is_silent() else 0.0
        if pulse_ms:
            skipped_us = max(min(skipped_us, 1000 * pulse_ms[1] - self._into_period_us() - _PAUSE_US), 0)
        self.now_us += skipped_us + _PAUSE_US * (1 if self.is_rewound else 0.5 + random.random())
        self._stepped_us = self.now_us

    def _into_period_us(self) -> float:
        return float((self.now_us - self._pulse_start_us) % (1000 * self._source["pulse_ms"][1]))

    def set_pin(self, pin: int, level: int) -> None:
        self._levels[pin], self._steady_v = level, {}
        for switch in self._switches:
            if pin in switch.pins:
                switch.follow(pin, level, self.now_us)
                self._selected_again = True

    def volts(self, pin: int) -> float:
        """A steady signal behind quick switches changes only with the pins, so it is worked out once for each."""
        if self._source["pulse_ms"] and self.is_silent() != self._was_silent:
            self._was_silent, self._steady_v = not self._was_silent, {}
        if pin in self._steady_v:
            return self._steady_v[pin]
        pins, kind = self.wiring["detector_pins"], self.wiring["detector"]
        inputs = pins[:1] if kind == "ad8302-switched" else pins
        if pin not in inputs:
            return 0.0
        channel = self._levels.get(pins[1], 0) if kind == "ad8302-switched" else inputs.index(pin)
        phase, strength = self._at_detector()
        if channel:
            phase -= math.radians(self.wiring["quadrature_deg"] + self.faults["quadrature_error_deg"]) * (
                self._hertz / self.wiring["line_hz"] if self.wiring["line_hz"] else 1
            )
        centre = self.wiring["centres_v"][channel] + self.faults["offsets_v"][channel]
        volts = centre + self.wiring["spans_v"][channel] * self.faults["gains"][channel] * self._shape(phase, strength)
        volts = max(volts, 0.03) if kind.startswith("ad8302") else volts
        if strength and kind != "linear" and not self.faults["settling_us"]:
            self._steady_v[pin] = volts
        return float(volts)

    def _shape(self, phase: float, strength: float) -> float:
        kind = self.wiring["detector"]
        if kind == "iq":
            return min(strength, 1.2) * math.cos(phase) if strength else 0.01 * gauss()
        if kind == "linear":
            phase = phase + 0.002 * gauss() if strength else 2 * math.pi * random.random()
            return math.atan2(math.sin(phase), math.cos(phase)) / (math.pi / 2)
        if not strength:
            return 0.05 * gauss()
        return math.asin(math.cos(math.radians(self.faults["rounding_deg"])) * math.cos(phase)) / (math.pi / 2)

    def _arriving_waves(self) -> "list[list[complex]]":
        """At the switches' ports: one list, or one for each pair where the selection changes the antennas' loads."""
        return [self._waves_in_state(state) for state in range(self._gains["states"] if self._gains else 1)]

    def _waves_in_state(self, state: int) -> "list[complex]":
        source, faults = self._source, self.faults
        az_deg = source["az_deg"] + source["sweep_deg"] * self._fix
        waves = self._plane_wave(az_deg, source["el_deg"])
        if self._gains:
            count = self._gains["azimuths"]
            row, share = divmod((az_deg - source["az_deg"]) % 360 * count / 360, 1)
            before, after = [self._gains_in((int(row) + step) % count, state) for step in range(2)]
            waves = [wave * ((1 - share) * a + share * b) for wave, a, b in zip(waves, before, after)]
        if faults["echo"]:
            echo_az_deg, echo_el_deg, level_db = faults["echo"]
            echoes = self._plane_wave(echo_az_deg, echo_el_deg)
            if self._gains:
                echoes = [echo * gain for echo, gain in zip(echoes, self._gains_in(self._gains["azimuths"], state))]
            waves = [wave + 10 ** (level_db / 20) * 1j * echo for wave, echo in zip(waves, echoes)]
        for antenna in faults["dead"]:
            waves[antenna] = 0j
        if faults["swapped"]:
            first, second = faults["swapped"]
            waves[first], waves[second] = waves[second], waves[first]
        for port, length_m in enumerate(faults["cables_m"]):
            waves[port] *= _phasor(-2 * math.pi * self._hertz * length_m / _CABLE_SPEED_M_S)
        return waves

    def _gains_in(self, row: int, state: int) -> "list[complex]":
        """Each antenna's. The rows are the source's azimuths, and then the echo's."""
        gains, digits = self._gains, 8 * len(self.wiring["positions_m"])
        start = (row * gains["states"] + state) * digits
        parts = [
            (int(gains["words"][at : at + 4], 16) - 32768) * gains["scale"] for at in range(start, start + digits, 4)
        ]
        return [complex(parts[at], parts[at + 1]) for at in range(0, len(parts), 2)]

    def _plane_wave(self, az_deg: float, el_deg: float) -> "list[complex]":
        az, el = math.radians(az_deg), math.radians(el_deg)
        towards = math.cos(el) * math.sin(az), math.cos(el) * math.cos(az), math.sin(el)
        per_metre = 2 * math.pi * self._hertz / self.wiring["wave_speed_m_s"]
        paths_m = [sum([r * u for r, u in zip(position, towards)]) for position in self.wiring["positions_m"]]
        return [_phasor(per_metre * path_m) for path_m in paths_m]

    def _at_detector(self) -> "tuple[float, float]":
        """Switch B's phase minus switch A's, and the strength of their product."""
        if self.is_silent():
            return 0.0, 0.0
        on_a, on_b = self._switches[0].antenna, self._switches[1].antenna
        sign = 1 if (on_a, on_b) in self._pairs else -1
        pair = self._pairs.get((on_a, on_b) if sign > 0 else (on_b, on_a))
        if self.replayed is not None:
            if pair is None or not math.isfinite(self.replayed[pair]):
                return 0.0, 0.0
            return sign * self.replayed[pair], 1.0
        faults = self.faults
        leak = 10 ** (-faults["isolation_db"] / 20) if faults["isolation_db"] else 0.0
        waves = self._waves[(pair or 0) % len(self._waves)]
        a, b = [switch.output(waves, leak, faults["settling_us"], self.now_us) for switch in self._switches]
        if min(abs(a), abs(b)) < _FAINTEST:
            return 0.0, 0.0
        product = b * complex(a.real, -a.imag)
        phase = math.atan2(product.imag, product.real) + math.radians(faults["bias_deg"])
        if pair is not None:
            offset_turns, slope_turns = self.wiring["offsets_turns"][pair]
            phase += sign * 2 * math.pi * (offset_turns + slope_turns * (self._hertz / self.wiring["frequency_hz"] - 1))
        return phase + self._phase_noise(on_a, on_b), abs(product)

    def _phase_noise(self, on_a: "Any", on_b: "Any") -> float:
        """New for each visit to a pair. A fix is two visits, so each has √2 times the noise of a fix."""
        if self._selected_again:
            self._selected_again = False
            sigma = math.radians(self._source["noise_deg"])
            if not self.wiring["simultaneous"] or on_a is None or on_b is None:
                self._noise = math.sqrt(2) * sigma * gauss()
                return self._noise
            if not self._visited or (on_a, on_b) in self._visited:
                self._visited, self._noises = [], [sigma * gauss() for _ in self._waves[0]]
            self._visited.append((on_a, on_b))
            self._noise = self._noises[on_b] - self._noises[on_a]
        return self._noise
