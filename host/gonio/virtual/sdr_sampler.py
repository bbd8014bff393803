"""The samples of an SDR behind a switch: waves, antennas, switch, receiver and an 8-bit converter.

It shares no arithmetic with the estimator. The switch's output is drawn over one cycle in time, and then filtered.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from gonio.errors import GonioError
from gonio.numerics import TAU, Complexes, Floats, unit_vectors
from gonio.tables.stored import StoredTables
from gonio.virtual.antennas import Antennas
from gonio.virtual.sdr_scene import Emitter, SdrFaults

THERMAL_DBM_PER_HZ = -174.0
USUAL_GAIN_DB = 33.8
_NOISE_AT_USUAL_GAIN = 2.0  # counts RMS of I and of Q, at 2.4 MS/s and a noise figure of 6 dB
_CENTRE_SPIKE = 0.8 - 0.5j  # counts
_CABLE_SPEED_M_S = 0.66 * 299_792_458
_POINTS_PER_SAMPLE = 48  # of the drawn cycle
_PASSED_SHARE = 0.47  # of the sample rate on each side, where the receiver's filter is 3 dB down
_VOICE_TONES, _VOICE_BAND_HZ, _VOICE_DEVIATION_HZ = 12, (300, 3000), 1800  # RMS, so that its peaks are near 5 kHz
_AUDIO_STEP = 16  # samples between two points at which the voice is worked out
_MOST_LOST = 131_072  # one of rtl_tcp's buffers


class SdrSampler:
    """Gives one unbroken stream. Its attributes may be changed between reads."""

    def __init__(
        self,
        tables: StoredTables,
        emitters: Sequence[Emitter],
        faults: SdrFaults = SdrFaults(),  # noqa: B008
        *,
        seed: int = 0,
        antennas: Antennas | None = None,
    ) -> None:
        assert tables.cycle
        named = [*faults.dead, *(faults.swapped or ())]
        if max([*named, len(faults.cables_m) - 1]) >= tables.array.antennas:
            raise GonioError(f"this array has only antennas 0 to {tables.array.antennas - 1}")
        self._array, self._cycle, self._antennas = tables.array, tables.cycle, antennas
        self.emitters, self.faults = tuple(emitters), faults
        self.centre_hz, self.rate_hz, self.gain_db = tables.array.signal.frequency_hz, 2.4e6, USUAL_GAIN_DB
        self.codes, self.dwell_us = self._cycle.codes, self._cycle.dwell_us
        """What the switch's control lines step through."""
        self._seed, self._rng = seed, np.random.default_rng([seed, 1])
        self._time_s, self._cycle_turns = 0.0, self._rng.random()
        leak_turns = self._rng.random(self._array.antennas)
        self._leak_phasors = np.exp(1j * TAU * leak_turns)
        self._drawn = lru_cache(16)(self._draw_cycle)

    def read_bytes(self, count: int) -> NDArray[np.uint8]:
        """Returns `count` samples as unsigned I and Q, with the channels interleaved."""
        is_cut = count > 1 and self._rng.random() < self.faults.losses_per_s * count / self.rate_hz
        before = int(self._rng.integers(1, count)) if is_cut else count
        counts = self._counts(before)
        if is_cut:
            self._advance(int(self._rng.integers(1, _MOST_LOST)))
            counts = np.hstack([counts, self._counts(count - before)])
        parts = np.ascontiguousarray(counts.T).view(np.float32).ravel()
        return np.asarray((parts + np.float32(128)).clip(0, 255).astype(np.uint8))

    def read(self, count: int) -> Complexes:
        """Returns (channels, count), with a full scale of 1."""
        parts = (self.read_bytes(count) - np.float32(127.5)) / np.float32(128)
        return parts.view(np.complex64).reshape(count, -1).T

    @property
    def _cycle_rate_hz(self) -> float:
        return (1 + self.faults.clock_ppm * 1e-6) * 1e6 / (self.dwell_us * len(self.codes))

    def _advance(self, count: int) -> None:
        self._time_s += count / self.rate_hz
        self._cycle_turns = (self._cycle_turns + count / self.rate_hz * self._cycle_rate_hz) % 1

    def _amplitude(self, power_dbm: float) -> float:
        """In counts."""
        usual_noise_dbm = THERMAL_DBM_PER_HZ + 6 + 10 * math.log10(2.4e6)
        return _NOISE_AT_USUAL_GAIN * 2**0.5 * 10 ** ((power_dbm - usual_noise_dbm + self.gain_db - USUAL_GAIN_DB) / 20)

    def _counts(self, count: int) -> Complexes:
        faults, steps = self.faults, np.arange(count)
        points = 2 ** math.ceil(math.log2(_POINTS_PER_SAMPLE * self.rate_hz / self._cycle_rate_hz))
        turns = self._cycle_turns + steps * (self._cycle_rate_hz / self.rate_hz)
        places = (turns * points).astype(np.int64) & (points - 1)
        counts = self._noise(count, turns)
        setting = (
            points,
            faults,
            self.codes,
            self.dwell_us,
            self.centre_hz,
            self.rate_hz,
        )  # all that a drawing depends on
        for number, emitter in enumerate(self.emitters):
            if abs(emitter.frequency_hz - self.centre_hz) < 10 * self.rate_hz:
                wave = self._amplitude(emitter.power_dbm) * self._wave(emitter, number, count)
                counts += wave * self._drawn(emitter, *setting)[:, places]
        if faults.spur_dbm is not None and len(set(self._joined_ports())) > 1:
            line_hz = round(self.centre_hz / self._cycle_rate_hz) * self._cycle_rate_hz
            wave = self._amplitude(faults.spur_dbm) * self._wave(Emitter(line_hz, 0, 0, "carrier"), 0, count)
            counts[-1] += wave * self._drawn(None, *setting)[-1, places]
        if faults.image_db is not None:
            counts += np.float32(10 ** (faults.image_db / 20)) * counts.conj()
        self._advance(count)
        return counts + np.complex64(_CENTRE_SPIKE)

    def _noise(self, count: int, turns: Floats) -> Complexes:
        faults, shape = self.faults, (self._cycle.channels, 2 * count)
        each = self._amplitude(THERMAL_DBM_PER_HZ + faults.noise_figure_db + 10 * math.log10(self.rate_hz)) / 2**0.5
        noise = (each * self._rng.standard_normal(shape, np.float32)).view(np.complex64)
        if faults.antenna_noise_db is not None:
            is_antenna = np.array([port is not None for port in self._joined_ports()])
            noisier = math.sqrt(1 + 10 ** (faults.antenna_noise_db / 10))
            noise[:-1] *= noisier
            noise[-1] *= np.where(is_antenna[(turns % 1 * len(is_antenna)).astype(int)], noisier, 1).astype(np.float32)
        return noise

    def _wave(self, emitter: Emitter, number: int, count: int) -> Complexes:
        """Of unit power, at its offset from the centre."""
        steps = np.arange(count)
        times_s = self._time_s + steps / self.rate_hz
        turns = (emitter.frequency_hz - self.centre_hz) * times_s
        if emitter.modulation == "voice":
            tones = np.random.default_rng([self._seed, 2, number])
            pitches_hz, starts = tones.uniform(*_VOICE_BAND_HZ, (_VOICE_TONES, 1)), tones.random((_VOICE_TONES, 1))
            knots = np.arange(0, count + _AUDIO_STEP, _AUDIO_STEP)
            swings = np.sin(TAU * (pitches_hz * (self._time_s + knots / self.rate_hz) + starts)) / pitches_hz
            turns += np.interp(steps, knots, _VOICE_DEVIATION_HZ * (2 / _VOICE_TONES) ** 0.5 / TAU * swings.sum(axis=0))
        angles = (TAU * (turns - np.rint(turns))).astype(np.float32)
        wave = np.cos(angles) + 1j * np.sin(angles)
        if emitter.modulation == "noise":
            is_inside = np.abs(fft.fftfreq(count, 1 / self.rate_hz)) <= emitter.width_hz / 2
            lines = self._rng.standard_normal(2 * count).view(complex) * is_inside
            wave *= fft.ifft(lines, norm="forward") / math.sqrt(2 * is_inside.sum())
        if emitter.pulse_s:
            on_s, period_s, first_s = emitter.pulse_s
            wave *= (times_s - first_s) % period_s < on_s
        return np.asarray(wave)

    def _joined_ports(self) -> list[int | None]:
        """Returns the antenna that each slot hears, or None for a load."""
        faults, codes = self.faults, self.codes[:1] * len(self.codes) if self.faults.is_stopped else self.codes
        if faults.swapped_lines:
            both = sum(1 << line for line in faults.swapped_lines)
            codes = tuple(code ^ both if 0 < code & both < both else code for code in codes)
        antennas = dict(zip(self._cycle.codes, self._cycle.antennas, strict=False))
        return [antennas.get(code) for code in codes]

    def _voltages(self, emitter: Emitter) -> Complexes:
        """At the end of each antenna's cable."""
        array, faults, hertz = self._array, self.faults, emitter.frequency_hz
        towards = unit_vectors(emitter.az_deg, emitter.el_deg)[: array.positions_m.shape[1]]
        voltages = np.exp(1j * TAU * hertz / array.signal.wave_speed_m_s * (array.positions_m @ towards))
        voltages = voltages * (emitter.gains or 1)
        if self._antennas:
            voltages = voltages * self._antennas(np.array([emitter.az_deg]), hertz)[0, 0]
        voltages[list(faults.dead)] = 0
        if faults.swapped:
            voltages[list(faults.swapped)] = voltages[list(faults.swapped[::-1])]
        voltages[: len(faults.cables_m)] *= np.exp(-1j * TAU * hertz / _CABLE_SPEED_M_S * np.array(faults.cables_m))
        return np.asarray(voltages)

    def _draw_cycle(self, emitter: Emitter | None, points: int, faults: SdrFaults, *_setting: object) -> Complexes:
        """Returns what each channel multiplies a signal by, over one cycle. No emitter stands for the spurs."""
        ports = self._joined_ports()
        slots, within = np.divmod((np.arange(points) + 0.5) / points * len(ports), 1)
        harmonics_hz = fft.fftfreq(points, 1 / points) * self._cycle_rate_hz
        if emitter is None:
            kicks = np.random.default_rng([self._seed, 3]).normal(size=2 * len(ports)).view(complex)
            drawn = np.zeros(points, complex)
            drawn[np.arange(len(ports)) * points // len(ports)] = kicks * points / np.linalg.norm(kicks)
            return np.asarray(fft.ifft(fft.fft(drawn) * self._filter(harmonics_hz)), np.complex64)[None]
        voltages = self._voltages(emitter)
        leaks = 10 ** (-faults.isolation_db / 20) * self._leak_phasors * voltages
        leak = leaks[list(self._cycle.antennas)].sum()
        joined = np.array([0 if port is None else voltages[port] - leaks[port] for port in ports])
        is_open = (within * self.dwell_us * 1e-6 < faults.dead_time_s) & (len(set(ports)) > 1)
        lines = fft.fft(np.where(is_open, 0, joined[slots.astype(int)]) + leak)
        offset_hz = emitter.frequency_hz - self.centre_hz
        lines *= self._filter(offset_hz + harmonics_hz) / (1 + 1j * TAU * harmonics_hz * faults.rise_time_s)
        fixed = np.full((self._cycle.channels - 1, points), voltages[0] * self._filter(np.array(offset_hz)))
        return np.vstack([fixed, fft.ifft(lines)]).astype(np.complex64)

    def _filter(self, offsets_hz: Floats) -> Complexes:
        """The receiver's gain, by distance from its centre."""
        edge_hz = _PASSED_SHARE * self.rate_hz
        within_hz = offsets_hz.clip(-2 * edge_hz, 2 * edge_hz)
        gain = 10 ** (self.faults.tilt_db_per_mhz * within_hz / 1e6 / 20) / np.sqrt(1 + (within_hz / edge_hz) ** 40)
        return np.asarray(gain * np.exp(-1j * np.pi * self.faults.delay_s_per_mhz / 1e6 * within_hz**2))
