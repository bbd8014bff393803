"""A KrakenSDR's frames, from a file or its TCP port.

The header and the exchange are those of heimdall_daq_fw's iq_header.h, iq_server.c and eth_server.h.
"""

import socket
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import BinaryIO, NamedTuple
from urllib.parse import urlsplit

import numpy as np

from gonio.errors import DataError, LinkLost, Warn
from gonio.iq.recording import Chunk, CutOff, Recording

SYNC = struct.pack("<I", 0x2BF7B95A)
HEADER = struct.Struct("<4sI16xII8xQQQI4xQIIQIII128xIIII768xI")
USUAL_PORT = 5000
_DATA = 0  # the other kinds of frame are for its own calibration, or empty
_MOST_BYTES = 200_000_000
_MOST_CHANNELS = 64
_PATIENCE_S = 5.0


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
    delay_synced: int
    iq_synced: int
    sync_state: int
    noise_source_on: int
    version: int

    @property
    def is_usable(self) -> bool:
        return self.frame_type == _DATA and self.samples > 0 and not self.noise_source_on

    @property
    def is_coherent(self) -> bool:
        return bool(self.delay_synced and self.iq_synced)


class Unreachable(CutOff, LinkLost):
    """The receiver is not there, or has gone."""


def read_frames(stream: BinaryIO, name: str, warn: Warn, ask: Callable[[], object] = lambda: None) -> Iterator[Chunk]:
    """`ask` requests the next frame."""
    time_s, last_index, frames, used = 0.0, None, 0, 0
    while head := stream.read(HEADER.size):
        if len(head) < HEADER.size:
            raise CutOff(f"{name} is cut off in the header of frame {frames + 1}")
        header = Header(*HEADER.unpack(head))
        size = header.samples * header.channels * header.bits // 4
        if header.sync != SYNC or size > _MOST_BYTES or header.channels > _MOST_CHANNELS:
            raise DataError(f"{name}: frame {frames + 1} is not a KrakenSDR's, or is larger than {_MOST_BYTES:,} bytes")
        if len(payload := stream.read(size)) < size:
            raise CutOff(f"{name} is cut off in frame {frames + 1}")
        ask()
        frames += 1
        skipped = 0 if last_index is None else header.frame_index - last_index - 1
        last_index = header.frame_index
        if not (header.is_usable and header.rate_hz and size):
            time_s += header.samples / header.rate_hz if header.rate_hz and used else 0
            continue
        time_s += max(skipped, 0) * header.samples / header.rate_hz
        if header.is_coherent:
            used += 1
            if skipped > 0:
                warn(f"{name} has dropped frames, because they were not fetched in time")
            yield _chunk(header, payload, time_s, name)
        else:
            warn(f"{name} has frames from before its channels were synchronised, and those are left out")
        time_s += header.samples / header.rate_hz
    if frames and not used:
        raise DataError(f"{name} has no frames of data from synchronised channels")


def _chunk(header: Header, payload: bytes, time_s: float, name: str) -> Chunk:
    if header.bits not in (8, 32):
        raise DataError(f"{name} has samples of {header.bits} bits, and a KrakenSDR's have 8 or 32")
    parts = np.frombuffer(payload, "<f4") if header.bits == 32 else np.frombuffer(payload, "u1") - np.float32(127.5)
    overdriven = tuple(channel for channel in range(header.channels) if header.overdrive_flags >> channel & 1)
    samples = parts.view(np.complex64).reshape(header.channels, -1)
    unix_time_s = header.unix_time_ms / 1000 if header.unix_time_ms > 1e12 else None
    # Frames are never joined end to end: the receiver may have left out samples between them.
    return Chunk(samples, time_s, header.rate_hz, header.centre_hz, False, unix_time_s, overdriven)


def read_port(url: str, warn: Warn) -> Recording:
    """Each call of `chunks` connects afresh."""
    try:
        parts = urlsplit(url)
        address = (parts.hostname or "", parts.port or USUAL_PORT)
    except ValueError:
        address = ("", 0)
    if not address[0]:
        raise DataError(f"{url} is not tcp://HOST:PORT")

    def chunks() -> Iterator[Chunk]:
        try:
            with socket.create_connection(address, _PATIENCE_S) as link, link.makefile("rb") as stream:
                link.sendall(b"streaming")
                yield from read_frames(stream, url, warn, lambda: _ask(link))
        except (OSError, UnicodeError) as error:
            raise Unreachable(f"no KrakenSDR answers at {url}: {getattr(error, 'strerror', None) or error}") from None
        except CutOff:
            pass
        raise Unreachable(f"the KrakenSDR at {url} has gone")

    return Recording(url, chunks)


def _ask(link: socket.socket) -> None:
    """A receiver that has gone shows at the next read, after this frame has been used."""
    with suppress(OSError):
        link.sendall(b"IQDownload")
