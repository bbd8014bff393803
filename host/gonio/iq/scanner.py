"""Cuts a recording into blocks, and finds the sources in each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gonio.errors import DataError
from gonio.estimate.calibration import coverage_warning
from gonio.iq.diagnostics import Diagnostics
from gonio.iq.estimator import Estimator
from gonio.iq.recording import Chunk, CutOff, Recording
from gonio.iq.sound import find_sounds
from gonio.iq.sound_cells import loud_cells
from gonio.iq.sources import Block, Picture, SourceRow
from gonio.iq.spectrum import Spectrum, SpectrumSum, transform_size
from gonio.iq.transmitters import find_transmitters
from gonio.units import format_hertz

LEAST_SAMPLES = 64
USUAL_CHANNEL_HZ = 25e3
MAX_HELD_VALUES = 12_000_000  # in a block that is held whole
_LEAST_TAIL = 0.25  # of a block; a shorter end joins the block before
_LOWEST_SOUND = 1 / 8  # of the design's frequency
_HIGHEST_SOUND = 1.05
_CHECKED_SAMPLES = 500_000


@dataclass(frozen=True)
class ScanOptions:
    """Each is the option of that name in docs/scan.md."""

    block_s: float = 1.0
    band_hz: tuple[float, float] | None = None
    sources: int | None = None

    def __post_init__(self) -> None:
        if not self.block_s > 0:
            raise DataError("a block must be longer than 0 s")
        if self.band_hz and not (len(self.band_hz) == 2 and self.band_hz[0] < self.band_hz[1]):
            raise DataError("a band is LOW,HIGH in hertz, with the lower first")
        if self.sources is not None and self.sources < 1:
            raise DataError("the number of sources must be 1 or more")


def channel_band_hz(frequency_hz: float, width_hz: float = USUAL_CHANNEL_HZ) -> tuple[float, float]:
    return frequency_hz - width_hz / 2, frequency_hz + width_hz / 2


@dataclass(eq=False)
class BlockSamples:
    """One block's samples: summed for a coherent receiver, and kept for sound or a switched one."""

    first: Chunk
    wanted: int
    spectra: SpectrumSum | None
    pieces: list[NDArray[Any]]
    count: int = 0
    is_dropped: bool = False

    def add(self, samples: NDArray[Any], follows: bool) -> None:
        self.count += samples.shape[1]
        if self.is_dropped:
            return
        if self.spectra:
            self.spectra.add(samples, follows)
        else:
            self.pieces.append(samples)

    @property
    def duration_s(self) -> float:
        return self.count / self.first.rate_hz

    @property
    def spectrum(self) -> Spectrum | None:
        return self.spectra.spectrum(self.first.centre_hz, self.first.rate_hz) if self.spectra else None


class Scanner:
    """It scans one recording at a time."""

    def __init__(self, estimator: Estimator, options: ScanOptions, diagnostics: Diagnostics) -> None:
        self._estimator, self._diagnostics = estimator, diagnostics
        self.options = options
        """They may be replaced between two blocks."""
        self.successor: Scanner | None = None
        """One with newer tables, which then analyses the blocks that this one gathers."""
        self._signal = estimator.tables.array.signal
        self._is_switched = estimator.tables.cycle is not None

    @property
    def made_with(self) -> tuple[ScanOptions, Diagnostics, float | None]:
        """What `Tables.scanner` needs to make another like it."""
        return self.options, self._diagnostics, self._estimator.noise_deg

    def blocks(self, recording: Recording, must_drop: Callable[[], bool] = bool) -> Iterator[Block]:
        """Yields each block with its sources. `must_drop` is asked before each block."""
        for gathered in self.gather(recording, self._signal.is_sound or self._is_switched, must_drop):
            if not gathered.is_dropped and (block := (self.successor or self)._analyse(gathered)):
                recording.note_block(block.is_troubled)
                yield block

    def gather(
        self, recording: Recording, keeps_samples: bool, must_drop: Callable[[], bool] = bool
    ) -> Iterator[BlockSamples]:
        block, done, unchecked = None, 0, 0
        try:
            for chunk in recording.chunks():
                if unchecked <= 0:
                    self._diagnostics.look_at(chunk.samples)
                    unchecked = _CHECKED_SAMPLES
                unchecked -= chunk.samples.shape[1]
                self._diagnostics.clipping(chunk.overdriven)
                is_broken = chunk.is_break or (self._is_switched and not chunk.follows)
                if block and (is_broken or not _goes_on(block, chunk)):
                    yield block
                    block = None
                at = 0
                while at < chunk.samples.shape[1]:
                    if not block:
                        left = None if recording.length is None else recording.length - done
                        block = self._begin(chunk.later(at), left, keeps_samples)
                        block.is_dropped = must_drop()
                    piece = chunk.samples[:, at : at + block.wanted - block.count]
                    block.add(piece, chunk.follows or at > 0)
                    at, done = at + piece.shape[1], done + piece.shape[1]
                    if block.count == block.wanted:
                        yield block
                        block = None
        except CutOff:
            yield from [block] if block else []
            raise
        yield from [block] if block else []
        if done < LEAST_SAMPLES:
            raise DataError(f"{recording.name} holds {done} samples of each channel, and {LEAST_SAMPLES} are needed")

    def _begin(self, first: Chunk, left: int | None, keeps_samples: bool) -> BlockSamples:
        channels, wanted = len(first.samples), round(min(self.options.block_s * first.rate_hz, 1e15))
        if wanted < LEAST_SAMPLES:
            raise DataError(f"a block of {self.options.block_s:g} s has {wanted} samples, and needs {LEAST_SAMPLES}")
        if left is not None and 0 < left < (1 + _LEAST_TAIL) * wanted:
            wanted = left
        if keeps_samples and wanted * channels > MAX_HELD_VALUES:
            most_s = MAX_HELD_VALUES / channels / first.rate_hz / (1 + _LEAST_TAIL)
            kind = "sound" if self._signal.is_sound else "recording"
            raise DataError(f"a block of this {kind} may last up to {most_s:.3g} s; give a shorter --block")
        spectra = (
            None if keeps_samples else SpectrumSum(channels, transform_size(first.rate_hz, wanted, channels), wanted)
        )
        return BlockSamples(first, wanted, spectra, [])

    def band_hz(self, chunk: Chunk) -> tuple[float, float]:
        """Returns the band that is asked for, within what the recording holds and the array can tell."""
        signal, highest_hz = self._signal, self._estimator.manifold.model.highest_hz
        held = (max(chunk.centre_hz - chunk.rate_hz / 2, 1e-3), chunk.centre_hz + chunk.rate_hz / 2)
        usual = (
            signal.lowest_frequency_hz or _LOWEST_SOUND * signal.frequency_hz,
            _HIGHEST_SOUND * signal.frequency_hz,
        )
        low, high = chunk.band_hz or self.options.band_hz or (usual if signal.is_sound else held)
        if max(low, held[0]) >= min(high, held[1]):
            raise DataError(f"the recording holds {_span(*held)}, and the band is {_span(low, high)}")
        if max(low, held[0]) >= highest_hz:
            raise DataError(
                f"the band is {_span(low, high)}, and this array is for up to {format_hertz(signal.frequency_hz)}"
                + "; --listen tunes a live receiver" * (not signal.is_sound)
            )
        if min(high, held[1]) > highest_hz:
            self._diagnostics.say(
                f"above {format_hertz(highest_hz)} this array is not reliable, so that part is left out"
            )
        return max(low, held[0]), min(high, held[1], highest_hz)

    def _analyse(self, gathered: BlockSamples) -> Block | None:
        first, estimator, sources = gathered.first, self._estimator, self.options.sources
        band_hz = self.band_hz(first)
        rows: list[SourceRow] = []
        picture = Picture(np.array(band_hz), np.zeros((1, 2)), np.full((1, 2), -1))
        if gathered.pieces:
            if estimator.tables.patterns:
                self._diagnostics.say("a pattern holds at one frequency, so a scan of sound uses only the offsets")
            if cells := loud_cells(np.hstack(gathered.pieces), first.rate_hz, first.centre_hz, band_hz):
                rows, picture = find_sounds(estimator, cells, sources)
        elif spectrum := gathered.spectrum:
            reach_hz = spectrum.bin_hz / 2
            if spectrum.covariances.any():
                rows, picture = find_transmitters(
                    estimator, spectrum, (band_hz[0] - reach_hz, band_hz[1] + reach_hz), sources
                )
        else:
            return None
        self._diagnostics.dead(estimator.dead)
        return self._block(gathered, rows, picture)

    def _block(self, gathered: BlockSamples, rows: list[SourceRow], picture: Picture) -> Block:
        if rows and not any("calibration covers" in said for said in self._diagnostics.said):
            hertz = np.array([round(row["frequency_hz"]) for row in rows])
            self._diagnostics.say(coverage_warning(self._estimator.tables, hertz))
        first = gathered.first
        rows = [row | {"time_s": first.time_s} for row in rows]
        return Block(first.time_s, gathered.duration_s, rows, picture, first.unix_time_s, tuning=first.tuning)


def _goes_on(block: BlockSamples, chunk: Chunk) -> bool:
    """A block has one tuning, and no gap as long as itself."""
    first = block.first
    is_soon = 0 <= chunk.time_s - first.time_s <= 2 * block.wanted / first.rate_hz
    settings = ("centre_hz", "rate_hz", "dwell_us", "tuning")
    return is_soon and all(getattr(chunk, name) == getattr(first, name) for name in settings)


def _span(low_hz: float, high_hz: float) -> str:
    return f"{format_hertz(round(low_hz))} to {format_hertz(round(high_hz))}"
