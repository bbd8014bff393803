"""WAV and FLAC, through soundfile."""

import struct
from collections.abc import Iterator
from pathlib import Path

from gonio.errors import DataError
from gonio.iq.recording import Chunk, CutOff, Recording, chunk_samples
from gonio.readers.extra import import_extra

_UNKNOWN_SIZE = 0x7FFFF000  # and more: what a recorder writes while it still runs


def read_sound_file(path: Path, start: bytes) -> Recording:
    """Returns a recording of a WAV or FLAC file. `start` is the file's first bytes."""
    soundfile = import_extra("soundfile", path)
    try:
        facts = soundfile.info(str(path))
    except soundfile.SoundFileError as error:
        raise DataError(f"{path} is damaged or cut off: {getattr(error, 'error_string', error)}") from None
    stated_bytes = struct.unpack_from("<I", start, 4)[0] if start.startswith(b"RIFF") else 0

    def chunks() -> Iterator[Chunk]:
        done = 0
        try:
            with soundfile.SoundFile(str(path)) as sound:
                while len(samples := sound.read(chunk_samples(facts.channels), "float32", always_2d=True)):
                    done += len(samples)
                    yield Chunk(samples.T, rate_hz=facts.samplerate)
        except soundfile.SoundFileError:
            raise CutOff(f"{path} is damaged or cut off after {done / facts.samplerate:.3g} s") from None
        if done < facts.frames or path.stat().st_size < stated_bytes < _UNKNOWN_SIZE:
            raise CutOff(f"{path} is cut off after {done / facts.samplerate:.3g} s: its header promises more")

    return Recording(str(path), chunks, facts.frames)
