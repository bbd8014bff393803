"""A KrakenSDR's frames, as its DAQ sends or records them.

The first software's header is that of heimdall_daq_fw's iq_header.h. The V2 software's packet is that of
krakensdr_suite's tcp_data_server.cpp.
"""

import io
import math
import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from gonio.errors import DataError, Warn
from gonio.files.text import open_binary
from gonio.iq.recording import Chunk, CutOff, Recording

SYNC, V2_SYNC = struct.pack("<I", 0x2BF7B95A), b"MCHQ"
SYNCS = (SYNC, V2_SYNC)
HEADER = struct.Struct("<4sI16xII8xQQQI4xQIIQIII128sIIII768xI")
_V2_HEADER = struct.Struct(">4s7I")
_DATA = 0  # the other kinds of frame are for its own calibration, or empty
_V2_CONVERGED = 4
_V2_HAND_CALIBRATED = 0x100  # the state's other flags say that its channels are not coherent
_MOST_BYTES = 340_000_000  # five channels of 2²³ samples, the most that a DAQ makes
_MOST_CHANNELS = 64


class Header(NamedTuple):
    sync: bytes
    frame_type: int
    unit: int
    channels: int
    centre_hz: int
    adc_rate_hz: int
    rate_hz: int
    samples: int
    unix_time_ms: int
    block_index: int
    frame_index: int
    integration: int
    data_type: int
    bits: int
    overdrive_flags: int
    gains: bytes
    delay_synced: int
    iq_synced: int
    sync_state: int
    noise_source_on: int
    version: int


@dataclass(frozen=True, eq=False)
class Frame:
    payload: bytes
    channels: int
    samples: int
    bits: int
    centre_hz: float
    gains_db: tuple[float, ...]
    has_data: bool
    """Whether it is from the antennas, and not empty or from the noise source."""
    is_coherent: bool
    rate_hz: float = 0.0
    """A V2 packet gives neither this nor what follows."""
    index: int | None = None
    end_unix_s: float | None = None
    """When its last sample came, by the DAQ's clock."""
    overdriven: tuple[int, ...] = ()

    @property
    def is_v2(self) -> bool:
        return self.index is None

    @property
    def duration_s(self) -> float:
        return self.samples / self.rate_hz if self.rate_hz else 0.0


def read_frame(stream: BinaryIO, name: str, number: int) -> Frame | None:
    """Returns the next frame, of either kind, or None at the end. Frames are numbered from 1, for messages."""

    def exactly(count: int, where: str = "") -> bytes:
        if len(data := stream.read(count)) < count:
            raise CutOff(f"{name} is cut off in {where}frame {number}")
        return data

    def require_sense(is_krakens: bool, channels: int = 0, size: int = 0) -> None:
        if not is_krakens or size > _MOST_BYTES or channels > _MOST_CHANNELS:
            raise DataError(f"{name}: frame {number} is not a KrakenSDR's, or is larger than {_MOST_BYTES:,} bytes")

    if not (sync := stream.read(1)):
        return None
    sync += exactly(3, "the header of ")
    require_sense(sync in SYNCS)
    if sync == V2_SYNC:
        _, channels, samples, state, noise_on, _, _, retuning = _V2_HEADER.unpack(
            sync + exactly(_V2_HEADER.size - 4, "the header of ")
        )
        require_sense(channels > 0, channels, 2 * channels * samples)
        centres_hz, gains_db = np.frombuffer(exactly(8 * channels, "the header of "), "<f4").reshape(-1, 2).T.tolist()
        require_sense(all(0 <= hertz < 1e12 for hertz in centres_hz))
        is_coherent = state & ~_V2_HAND_CALIBRATED == _V2_CONVERGED and len(set(centres_hz)) == 1
        has_data = samples > 0 and not (noise_on or retuning)
        return Frame(
            exactly(2 * channels * samples), channels, samples, 8, centres_hz[0], tuple(gains_db), has_data, is_coherent
        )
    header = Header(*HEADER.unpack(sync + exactly(HEADER.size - 4, "the header of ")))
    size = header.samples * header.channels * header.bits // 4
    require_sense(True, header.channels, size)
    return _frame_of(header, exactly(size))


def _frame_of(header: Header, payload: bytes) -> Frame:
    return Frame(
        payload,
        header.channels,
        header.samples,
        header.bits,
        header.centre_hz,
        tuple((np.frombuffer(header.gains, "<u4")[: header.channels] / 10).tolist()),
        has_data=header.frame_type == _DATA and bool(payload and header.rate_hz) and not header.noise_source_on,
        is_coherent=bool(header.delay_synced and header.iq_synced),
        rate_hz=header.rate_hz,
        index=header.frame_index,
        end_unix_s=header.unix_time_ms / 1000 if header.unix_time_ms > 1e12 else None,
        overdriven=tuple(channel for channel in range(header.channels) if header.overdrive_flags >> channel & 1),
    )


def read_frames(stream: io.BufferedReader, name: str) -> Iterator[Frame]:
    """The DAQ's recorder writes zeros after a frame, and they are passed over."""
    number = 1
    while frame := read_frame(stream, name, number):
        yield frame
        number += 1
        while (ahead := stream.peek(1)).startswith(b"\0"):
            stream.read(len(ahead) - len(ahead.lstrip(b"\0")))


def read_frame_files(paths: Sequence[Path], warn: Warn) -> Recording:
    """Returns the recording that the DAQ's recorder saved, a frame to a file, in the order of their times."""

    def start_of(path: Path) -> tuple[int, int] | None:
        with open_binary(path) as stream:
            start = stream.read(HEADER.size)
        header = Header(*HEADER.unpack(start)) if len(start) == HEADER.size and start.startswith(SYNC) else None
        return header and (header.unix_time_ms, header.frame_index)

    starts, name = {path: start_of(path) for path in paths}, f"{paths[0]} with {len(paths) - 1} more"

    def frames() -> Iterator[Frame]:
        for path in sorted(paths, key=lambda path: starts[path] or (math.inf, 0)):
            with open_binary(path) as stream:
                yield from read_frames(stream, str(path))

    return Recording(name, lambda: chunks_of(frames(), name, warn), None, any(starts.values()))


def chunks_of(frames: Iterable[Frame], name: str, warn: Warn) -> Iterator[Chunk]:
    """Yields the frames of data from synchronised channels. The others count only for the time."""
    time_s, last_index, count, used = 0.0, None, 0, 0
    for frame in frames:
        count += 1
        skipped = 0 if last_index is None or frame.index is None else frame.index - last_index - 1
        last_index = frame.index
        if not frame.has_data:
            time_s += frame.duration_s if used else 0
            continue
        time_s += max(skipped, 0) * frame.duration_s
        if frame.is_coherent:
            used += 1
            if skipped > 0:
                warn(f"{name} has dropped frames, because they were not fetched in time")
            yield _chunk(frame, time_s, name)
        else:
            warn(f"{name} has frames from before its channels were synchronised, and those are left out")
        time_s += frame.duration_s
    if count and not used:
        raise DataError(f"{name} has no frames of data from synchronised channels")


def _chunk(frame: Frame, time_s: float, name: str) -> Chunk:
    if frame.bits not in (8, 32):
        raise DataError(f"{name} has samples of {frame.bits} bits, and a KrakenSDR's have 8 or 32")
    payload = frame.payload
    parts = np.frombuffer(payload, "<f4") if frame.bits == 32 else np.frombuffer(payload, "u1") - np.float32(127.5)
    samples = parts.view(np.complex64).reshape(frame.channels, -1)
    unix_time_s = None if frame.end_unix_s is None else frame.end_unix_s - frame.duration_s
    # Frames are never joined end to end: the receiver may have left out samples between them.
    return Chunk(samples, time_s, frame.rate_hz, frame.centre_hz, False, unix_time_s, frame.overdriven)
