"""A scan of an SDR behind a switch: from each block's signals to rows like those of any other receiver."""

from dataclasses import replace

import numpy as np

from gonio.errors import DataError
from gonio.iq.diagnostics import Diagnostics
from gonio.iq.estimator import Estimator
from gonio.iq.measured import MeasuredSolver
from gonio.iq.scanner import BlockSamples, Scanner, ScanOptions
from gonio.iq.sources import LEAST_SHOWN_HZ, LEAST_SHOWN_POWER, Block, Picture, SourceRow
from gonio.iq.switched.heard import Doubt, Signal
from gonio.iq.switched.listener import Listener
from gonio.iq.switched.overview import stepped_powers
from gonio.iq.switched.spectrum import BlockSpectrum
from gonio.numerics import Floats
from gonio.tables.array import Array
from gonio.units import format_hertz

_LEAST_CYCLES = {1: 64, 2: 4}  # in a block, by the count of channels
_SAME_DWELL = 3e-5  # the search for the clock's ratio covers so small a difference
_OF_DWELL = (Doubt.NEIGHBOUR, Doubt.FOREIGN, Doubt.AT_EDGE, Doubt.MIXED, Doubt.NOT_SWITCHED)
_SHOWN_COLUMNS = 1024


class SwitchedScanner(Scanner):
    """A signal with a doubt gives no row, since even its frequency may be a copy's. The block says why."""

    def __init__(
        self, estimator: Estimator, solver: MeasuredSolver, options: ScanOptions, diagnostics: Diagnostics
    ) -> None:
        super().__init__(estimator, options, diagnostics)
        tables = estimator.tables
        assert tables.cycle
        self._cycle, self._array, self._solver = tables.cycle, tables.array, solver
        self._stored_us = (self._cycle.dwell_us, self._cycle.stepped_dwell_us(tables.hardware.board))
        self._told_us: float | None = None
        self._listeners = self._listeners_for(self._stored_us)
        self._said: set[object] = set()

    def signals(self, gathered: BlockSamples) -> tuple[list[Signal], BlockSpectrum] | None:
        """Returns a block's signals, the strongest first; or None for an end that is too short to use."""
        first = gathered.first
        if first.dwell_us != self._told_us:  # a board that has been reset is back at its tables' dwell
            self._told_us = first.dwell_us
            self._listeners = self._listeners_for((*filter(None, [first.dwell_us]), *self._stored_us))
        least_s = _LEAST_CYCLES[self._cycle.channels] / self._cycle.rate_hz(self._listeners[0].dwell_us)
        if self.options.block_s < least_s:
            raise DataError(f"a block must last {least_s:.2g} s or more, to hold enough of the switch's cycles")
        if gathered.duration_s < least_s:
            return None
        with np.errstate(invalid="ignore", over="ignore"):
            spectrum, band_hz = BlockSpectrum(gathered.pieces, first.rate_hz, first.centre_hz), self.band_hz(first)
        if not spectrum.is_finite:
            self._diagnostics.say("blocks with NaN in them are left out")
            return None
        self._require_copies(spectrum, band_hz)
        found = self._listeners[0].signals(spectrum, *band_hz)
        for listener in self._listeners[1:] if found and all(one.doubt for one in found) else ():
            others = listener.signals(spectrum, *band_hz)
            if any(not one.doubt for one in others):
                self._listeners.sort(key=lambda one: one is not listener)
                return others, spectrum
        return found, spectrum

    def _listeners_for(self, dwells_us: tuple[float, ...]) -> list[Listener]:
        listeners: list[Listener] = []
        for dwell_us in dwells_us:
            if all(abs(dwell_us / one.dwell_us - 1) > _SAME_DWELL for one in listeners):
                listeners.append(Listener(self._cycle, dwell_us))
        return listeners

    def _require_copies(self, spectrum: BlockSpectrum, band_hz: tuple[float, float]) -> None:
        listener = self._listeners[0]
        if not listener.can_hear(spectrum.passed_hz, spectrum.centre_hz):
            raise DataError(
                f"a sample rate of {format_hertz(spectrum.rate_hz)} is too low for a dwell of "
                f"{listener.dwell_us:g} µs; it takes {2.5 / listener.dwell_us:.2g} MHz or more"
            )
        if not listener.can_hear(spectrum.passed_hz, float(np.clip(spectrum.centre_hz, *band_hz))):
            raise DataError(
                f"{format_hertz(round(sum(band_hz) / 2))} is too near the edge of the receiver's band, which cuts off "
                "the switch's copies of it; move the centre nearer"
            )

    def _analyse(self, gathered: BlockSamples) -> Block | None:
        if not (heard := self.signals(gathered)):
            return None
        signals, spectrum = heard
        sound = sorted(
            [one for one in signals if not one.doubt][: self.options.sources], key=lambda one: one.frequency_hz
        )
        rows, faults = self._rows(sound) if sound else ([], [])
        block = self._block(gathered, rows, _picture(spectrum, self.band_hz(gathered.first), rows))
        if any(row["valid"] for row in rows):
            return block
        for signal, fault in zip(sound, faults, strict=True):
            if fault:
                cause = f"its phases fit far better if {fault}; run `gonio check`, or calibrate"
                return replace(block, doubt=self._complain("wiring", signal.frequency_hz, cause))
        if sound:
            cause = "its phases fit no one direction; calibrate, and if that has been done, move away from the echo"
            return replace(block, doubt=self._complain("fit", sound[0].frequency_hz, cause))
        if doubted := [one for one in signals if one.doubt]:
            first = max(doubted, key=lambda one: one.rank)
            assert first.doubt
            is_troubled = any(one.doubt in _OF_DWELL for one in doubted)
            return replace(
                block, doubt=self._complain(first.doubt, first.frequency_hz, first.doubt.value), is_troubled=is_troubled
            )
        return replace(block, doubt="only noise is heard; if the transmitter is on, check the frequency and the gain")

    def _rows(self, signals: list[Signal]) -> tuple[list[SourceRow], list[str | None]]:
        phases_rad = np.array([pair_phases_rad(one, self._array) for one in signals])
        noises_deg = np.array([self._estimator.noise_deg or pair_noise_deg(one, self._array) for one in signals])
        bearings, faults = self._solver.solve(phases_rad, np.array([one.frequency_hz for one in signals]), noises_deg)
        rows = list(bearings.rows())
        for row, signal, phases, noise_deg in zip(rows, signals, phases_rad, noises_deg.tolist(), strict=True):
            row |= {name: getattr(signal, name) for name in ("frequency_hz", "bandwidth_hz", "snr_db", "middle_s")}
            row |= {"phases_rad": phases, "data_noise_deg": noise_deg}
        return rows, faults

    def _complain(self, kind: object, frequency_hz: float, cause: str) -> str:
        sentence = f"the signal at {format_hertz(round(frequency_hz, -3))} gives no bearing: {cause}"
        if kind not in self._said:
            self._said.add(kind)
            self._diagnostics.say(sentence)
        return sentence


def pair_phases_rad(signal: Signal, array: Array) -> Floats:
    """With two channels, the slots are measured against antenna 0."""
    assert signal.slots
    by_antenna = np.concatenate([[1] * (array.channels - 1), signal.slots.phasors[:-1]])
    return np.asarray(np.angle(np.exp(1j * array.incidence @ np.angle(by_antenna))))


def pair_noise_deg(signal: Signal, array: Array) -> float:
    """A pair holds the noise of two slots, or with two channels of one."""
    assert signal.slots
    return float(np.degrees(np.sqrt((3 - array.channels) * signal.slots.phase_variance_rad2)))


def _picture(spectrum: BlockSpectrum, band_hz: tuple[float, float], rows: list[SourceRow]) -> Picture:
    """Of channel 0, copies and all. A narrow band is shown among its neighbours."""
    middle_hz, half_hz = sum(band_hz) / 2, max(band_hz[1] - band_hz[0], LEAST_SHOWN_HZ) / 2
    low_hz, high_hz = np.clip(
        [middle_hz - half_hz, middle_hz + half_hz], *(spectrum.centre_hz + np.array([-0.5, 0.5]) * spectrum.rate_hz)
    )
    step_hz = (high_hz - low_hz) / _SHOWN_COLUMNS
    (powers,), bins = stepped_powers(spectrum, 0, np.array([(low_hz + high_hz) / 2]), high_hz - low_hz, step_hz)
    columns = len(powers)
    hertz = (low_hz + high_hz) / 2 + (np.arange(columns) - (columns - 1) / 2) * bins / spectrum.duration_s
    owners = np.full(columns, -1)
    for number, row in enumerate(rows):
        if row["valid"]:
            owners[np.abs(hertz - row["frequency_hz"]) <= (row["bandwidth_hz"] + hertz[1] - hertz[0]) / 2] = number
    levels_db = 10 * np.log10(np.maximum(powers / (np.median(powers) + 1e-30), LEAST_SHOWN_POWER))
    return Picture(hertz, levels_db[None], owners[None])
