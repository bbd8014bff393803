"""Opens whatever a user names as a recording, and makes its channels the array's antennas."""

import io
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gonio.errors import DataError, Warn
from gonio.files.npy import NPY_MAGIC, map_npy
from gonio.files.text import open_binary
from gonio.iq.recording import Chunk, CutOff, Recording
from gonio.readers import kraken
from gonio.readers.kraken_port import read_kraken_port
from gonio.readers.npy import from_array, read_npy
from gonio.readers.pipes import ReadAhead
from gonio.readers.raw import RAW_FORMATS, read_raw
from gonio.readers.rtl_tcp import read_rtl_tcp
from gonio.readers.sigmf_files import read_sigmf
from gonio.readers.soapy import read_soapy
from gonio.readers.sound_files import read_sound_file
from gonio.readers.tuning import Wish
from gonio.tables.array import Array
from gonio.tables.cycle import Cycle
from gonio.units import format_hertz

_SOUND_MAGIC = (b"RIFF", b"RF64", b"riff", b"fLaC")
_RAW_NAMES = {f".{form}": form for form in RAW_FORMATS if form.startswith("c")} | {
    ".cfile": "cf32",
    ".fc32": "cf32",
    ".sc16": "cs16",
}
_KNOWN = "SigMF, WAV, FLAC, .npy, a KrakenSDR's frames, or raw I/Q named .cf32, .cs16, .cs8 or .cu8"


@dataclass(frozen=True)
class RecordingOptions:
    """What a user says about a recording, or asks of a live receiver."""

    sample_rate_hz: float | None = None
    frequency_hz: float | None = None
    antennas: Sequence[int] | None = None
    channels: int | None = None
    raw_format: str | None = None
    listen_hz: tuple[float, float] | None = None
    band_hz: tuple[float, float] | None = None
    gain_db: float | None = None
    cycle: Cycle | None = None

    def __post_init__(self) -> None:
        for name in ("sample_rate_hz", "frequency_hz"):
            if getattr(self, name) is not None and not 0 < getattr(self, name) < np.inf:
                raise DataError(f"{name} must be above 0")


def is_receiver(name: str) -> bool:
    """Tells whether the name is of a live receiver that gonio drives."""
    return name.startswith(("tcp://", "rtl://", "soapy://"))


def _start_of(name: str) -> bytes:
    """Returns a file's first bytes, and none of a pipe's."""
    if not Path(name).is_file():
        return b""
    with open_binary(Path(name)) as stream:
        return stream.read(8)


def holds_samples(name: str) -> bool:
    """Returns whether the name is of I/Q or sound, as against a file of phases."""
    path = Path(name)
    if is_receiver(name) or ".sigmf" in path.name or path.suffix.lower() in _RAW_NAMES:
        return True
    start = _start_of(name)
    return start.startswith((*_SOUND_MAGIC, *kraken.SYNCS)) or (
        start.startswith(NPY_MAGIC) and np.iscomplexobj(map_npy(path))
    )


@contextmanager
def open_recording(
    given: Sequence[str] | NDArray[Any], array: Array, facts: RecordingOptions, warn: Warn
) -> Iterator[Recording]:
    """From samples; or from names: one, or one for each channel."""
    if facts.antennas is not None and not len(set(facts.antennas)) == len(facts.antennas) == array.channels:
        each = "channel of the SDR" if array.receiver.switched_channels else "antenna"
        raise DataError(f"--antennas must list {array.channels} different numbers, one for each {each}")
    with ExitStack() as cleanup:
        if isinstance(given, np.ndarray):
            parts = [from_array(given, facts.channels or array.channels)]
        elif any(map(is_receiver, given)):
            parts = [_open_receiver(given, array, facts, cleanup, warn)]
            facts = replace(facts, sample_rate_hz=None, frequency_hz=None)  # what the receiver says of itself stands
        elif facts.gain_db is not None:
            raise DataError("--gain is for a receiver that gonio drives: rtl://, soapy:// or tcp://")
        elif len(given) > 1 and all(_start_of(name).startswith(kraken.SYNCS) for name in given):
            parts = [kraken.read_frame_files(list(map(Path, given)), warn)]
        else:
            channels = 1 if len(given) > 1 else facts.channels or array.channels
            parts = [part for name in given for part in _open(name, channels, facts, cleanup, warn)]
        if not parts:
            raise DataError("no recording is given")
        whole = parts[0] if len(parts) == 1 else _side_by_side(_in_stated_order(parts, warn))
        has_rate = whole.has_rate or facts.sample_rate_hz is not None
        yield replace(whole, chunks=lambda: _completed(whole, array, facts, warn), has_rate=has_rate)


def require_rate(recording: Recording) -> None:
    if not recording.has_rate:
        raise DataError(f"{recording.name} does not give its sample rate; give --sample-rate")


def _open_receiver(
    names: Sequence[str], array: Array, facts: RecordingOptions, cleanup: ExitStack, warn: Warn
) -> Recording:
    name, *more = names
    if more:
        raise DataError("a live receiver gives all its channels itself, so name only one")
    if facts.raw_format:
        raise DataError(f"{name} has a format of its own, so leave out --raw-format")
    cycle, rate_hz = facts.cycle, facts.sample_rate_hz
    wish = Wish(facts.frequency_hz, facts.listen_hz, rate_hz, facts.gain_db)
    if name.startswith("tcp://"):
        return read_kraken_port(name, wish, cleanup, warn)
    design_hz = array.signal.frequency_hz
    middle_hz = (design_hz + (array.signal.lowest_frequency_hz or design_hz)) / 2
    wish = replace(wish, channel_hz=facts.listen_hz or facts.band_hz or (middle_hz, middle_hz))
    if cycle and cycle.channels == 1:
        wish = replace(wish, cycle_hz=cycle.rate_hz())
    if cycle and cycle.is_opera_cake:
        if rate_hz not in (None, cycle.opera_cake_rate_hz):
            warn(f"the report's command for the Opera Cake counts samples at {format_hertz(cycle.opera_cake_rate_hz)}")
        wish = replace(wish, rate_hz=rate_hz or cycle.opera_cake_rate_hz)
    if not (facts.frequency_hz or facts.listen_hz or facts.band_hz):
        warn(f"{name} is tuned to hear about {format_hertz(middle_hz)}; see --listen")
    if name.startswith("soapy://"):
        return read_soapy(name, facts.channels or array.channels, wish, cleanup, warn)
    if array.channels > 1:
        raise DataError(
            f'{name} has one channel, and these tables need {array.channels}; design with mode = "switched"'
        )
    return read_rtl_tcp(name, wish, cleanup, warn)


def _open(name: str, channels: int, facts: RecordingOptions, cleanup: ExitStack, warn: Warn) -> list[Recording]:
    path = Path(name)
    if ".sigmf" in path.name or (not path.exists() and Path(f"{name}.sigmf-meta").exists()):
        return read_sigmf(path, cleanup)
    stream: io.BufferedReader = cleanup.enter_context(open_binary(path))
    if not (is_file := name != "-" and path.is_file()):
        pipe = ReadAhead(stream.fileno())
        stream = io.BufferedReader(pipe)
        cleanup.callback(pipe.end)
    start = stream.peek(12)[:12]
    name = "standard input" if name == "-" else name
    if start.startswith(kraken.SYNCS):
        has_rate = not start.startswith(kraken.V2_SYNC)
        return [Recording(name, lambda: kraken.chunks_of(kraken.read_frames(stream, name), name, warn), None, has_rate)]
    if start.startswith((*_SOUND_MAGIC, NPY_MAGIC)):
        if not is_file:
            raise DataError(
                f"{name} holds a format that is read only from a file; pipe raw I/Q or a KrakenSDR's frames"
            )
        return [read_npy(path, channels) if start.startswith(NPY_MAGIC) else read_sound_file(path)]
    if not start:
        raise DataError(f"{name} is empty")
    form = facts.raw_format or _RAW_NAMES.get(path.suffix.lower()) or (None if is_file else "cf32")
    if not form:
        raise DataError(f"{name} is not {_KNOWN}; --raw-format reads a raw file of any name")
    return [read_raw(stream, name, form, channels, path.stat().st_size if is_file else None)]


def _in_stated_order(parts: list[Recording], warn: Warn) -> list[Recording]:
    indices = [part.channel_index for part in parts if part.channel_index is not None]
    if len(set(indices)) < len(parts) or indices == sorted(indices):
        return parts
    warn(
        f"the streams are listed as channels {', '.join(map(str, indices))}, and are taken in the order that they state"
    )
    return sorted(parts, key=lambda part: part.channel_index or 0)


def _side_by_side(parts: list[Recording]) -> Recording:
    lengths = [part.length or 0 for part in parts]
    shortest = parts[int(np.argmin(lengths))]

    def chunks() -> Iterator[Chunk]:
        for group in zip(*[part.chunks() for part in parts], strict=False):
            if len({(chunk.rate_hz, chunk.centre_hz) for chunk in group}) > 1:
                raise DataError(f"{parts[0].name} and the files beside it differ in their sample rate or frequency")
            count = min(chunk.samples.shape[1] for chunk in group)
            yield replace(group[0], samples=np.vstack([chunk.samples[:, :count] for chunk in group]))
            if any(chunk.samples.shape[1] > count for chunk in group):
                break
        if min(lengths) != max(lengths):
            raise CutOff(f"{shortest.name} is cut off: it has {min(lengths):,} samples, and another {max(lengths):,}")

    name = f"{parts[0].name} with {len(parts) - 1} more"
    return Recording(name, chunks, shortest.length, all(part.has_rate for part in parts))


def _completed(recording: Recording, array: Array, facts: RecordingOptions, warn: Warn) -> Iterator[Chunk]:
    """With the array's channels, a rate, a frequency and a time in every chunk."""
    time_s = 0.0
    for chunk in recording.chunks():
        samples = _antennas_of(chunk.samples, array, facts.antennas, recording.name)
        rate_hz = _agreed(chunk.rate_hz, facts.sample_rate_hz, "--sample-rate", recording.name, warn)
        centre_hz = _agreed(chunk.centre_hz, facts.frequency_hz, "--frequency", recording.name, warn)
        design_hz = array.signal.frequency_hz
        if not np.iscomplexobj(samples):
            centre_hz = 0.0
        elif not centre_hz and not (array.signal.is_sound and rate_hz >= 2 * design_hz):
            centre_hz = design_hz
            if rate_hz:
                warn(f"{recording.name} is taken to be centred on {format_hertz(design_hz)}; see --frequency")
        time_s = chunk.time_s or time_s
        numbers = list(facts.antennas or range(array.channels))
        overdriven = tuple(numbers.index(channel) for channel in chunk.overdriven if channel in numbers)
        yield replace(
            chunk, samples=samples, time_s=time_s, rate_hz=rate_hz, centre_hz=centre_hz, overdriven=overdriven
        )
        time_s += samples.shape[1] / (rate_hz or 1)


def _agreed(stated: float, given: float | None, option: str, name: str, warn: Warn) -> float:
    if stated and given and abs(stated / given - 1) > 1e-9:
        warn(f"{name} says {format_hertz(stated)}, and {option} replaces that with {format_hertz(given)}")
    return given or stated


def _antennas_of(samples: NDArray[Any], array: Array, antennas: Sequence[int] | None, name: str) -> NDArray[Any]:
    switched = (
        f"these tables are for a switched SDR with {array.channels}" if array.receiver.switched_channels else None
    )
    if not np.iscomplexobj(samples) and not array.signal.is_sound:
        if len(samples) % 2 or (antennas is None and len(samples) != 2 * array.channels):
            if switched:
                raise DataError(
                    f"{name} has {len(samples)} real channels, and {switched}, which needs I and Q for each"
                )
            raise DataError(
                f"{name} has {len(samples)} real channels, and a radio array of {array.antennas} antennas needs "
                "I and Q for each; for sound, give wave_speed_m_s in the spec"
            )
        samples = (samples[::2] + 1j * samples[1::2]).astype(np.complex64)
    if antennas is not None and max(antennas) < len(samples):
        return samples[list(antennas)]
    if antennas is not None:
        raise DataError(f"--antennas names channel {max(antennas)}, and {name} has channels 0 to {len(samples) - 1}")
    if len(samples) != array.channels:
        advice = "; --antennas chooses among them" * (len(samples) > array.channels)
        needed = switched or f"the array has {array.antennas} antennas"
        raise DataError(f"{name} has {len(samples)} channels, and {needed}{advice}")
    return samples
