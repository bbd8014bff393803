"""WAV and FLAC, through soundfile."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from gonio.errors import DataError
from gonio.files.text import open_binary
from gonio.iq.recording import Chunk, CutOff, Recording, chunk_samples
from gonio.readers.extra import import_extra

_UNKNOWN_SIZE = 0x7FFFF000  # and more: what a recorder writes while it still runs
_HEADER_BYTES = 4096
# As SDRuno, HDSDR, SDR# and SDR++ name their files.
_NAMED_HERTZ = re.compile(r"(?:\d{8}_\d{6}Z?|baseband)_(\d{1,12})(k?)Hz")
_NAMED_UTC = re.compile(r"\d{8}_\d{6}Z")


def read_sound_file(path: Path) -> Recording:
    """Returns a recording of a WAV or FLAC file."""
    soundfile = import_extra("soundfile", path)
    try:
        facts = soundfile.info(str(path))
    except soundfile.SoundFileError:
        raise DataError(f"{path} is damaged or cut off in its header, or is no sound file that gonio reads") from None
    with open_binary(path) as stream:
        start = stream.read(_HEADER_BYTES)
    centre_hz, began_s = _centre_hz(start, path.name), _began_s(path.name)

    def chunks() -> Iterator[Chunk]:
        done = 0
        try:
            with soundfile.SoundFile(str(path)) as sound:
                while len(samples := sound.read(chunk_samples(facts.channels), "float32", always_2d=True)):
                    unix_time_s = began_s and began_s + done / facts.samplerate
                    done += len(samples)
                    yield Chunk(samples.T, 0, facts.samplerate, centre_hz, True, unix_time_s)
        except soundfile.SoundFileError:
            raise CutOff(f"{path} is damaged or cut off after {done / facts.samplerate:.3g} s") from None
        if done < facts.frames or path.stat().st_size < _stated_bytes(start):
            raise CutOff(f"{path} is cut off after {done / facts.samplerate:.3g} s: its header promises more")

    return Recording(str(path), chunks, facts.frames)


def _stated_bytes(start: bytes) -> int:
    """Returns the size that the header promises, or 0. RF64 has it in its ds64 chunk, and W64 after a GUID."""
    if start.startswith(b"RIFF"):
        size_bytes = int.from_bytes(start[4:8], "little")
        return size_bytes if size_bytes < _UNKNOWN_SIZE else 0
    at = {b"RF64": 20, b"riff": 16}.get(start[:4])
    return max(int.from_bytes(start[at : at + 8], "little", signed=True), 0) if at else 0


def _centre_hz(start: bytes, name: str) -> float:
    """SpectraVue's auxi chunk has two times of 16 bytes, each beginning with its year, and then the centre."""
    at = 12
    while start.startswith((b"RIFF", b"RF64")) and at + 44 <= len(start):
        kind, size_bytes, year, centre_hz = struct.unpack_from("<4sIH30xI", start, at)
        if kind == b"auxi" and size_bytes >= 36 and 1970 <= year < 2200 and centre_hz:
            return float(centre_hz)
        at += 8 + size_bytes + size_bytes % 2
    named = _NAMED_HERTZ.search(name)
    return float(named[1]) * (1000 if named[2] else 1) if named else 0.0


def _began_s(name: str) -> float | None:
    with suppress(ValueError):
        return (
            datetime.strptime(named[0], "%Y%m%d_%H%M%S%z").timestamp() if (named := _NAMED_UTC.search(name)) else None
        )
    return None
