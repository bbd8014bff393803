"""Raw I/Q or sound, with the channels interleaved sample by sample."""

from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from gonio.errors import DataError
from gonio.iq.health import likelier_channels
from gonio.iq.recording import Chunk, CutOff, Recording, chunk_samples

# The type of a value, that of zero, and full scale. A name that starts with c is of I and Q.
RAW_FORMATS = {
    "cf32": ("<f4", 0.0, 1.0),
    "cs16": ("<i2", 0.0, 32768.0),
    "cs8": ("i1", 0.0, 128.0),
    "cu8": ("u1", 127.5, 128.0),
    "f32": ("<f4", 0.0, 1.0),
    "s16": ("<i2", 0.0, 2.0**15),
    "s32": ("<i4", 0.0, 2.0**31),
}
_ADVICE = "give --channels, and --antennas to choose among them"


def read_raw(stream: BinaryIO, name: str, form: str, channels: int, size_bytes: int | None) -> Recording:
    """Returns a recording of interleaved I/Q, such as cf32 or cu8. A pipe has no size."""
    each_bytes = _sample_bytes(form) * channels
    first = stream.read(chunk_samples(channels) * each_bytes)
    if form.startswith("c") and (likelier := likelier_channels(decoded(first, form), channels)):
        raise DataError(f"{name} seems to hold {likelier} channels, and not {channels}; if it has more, {_ADVICE}")
    if size_bytes and size_bytes % each_bytes:
        raise DataError(
            f"{name} has {size_bytes:,} bytes, which is no whole number of {form} samples of {channels} channels: "
            f"it is cut off, or has another number of channels ({_ADVICE})"
        )

    def chunks() -> Iterator[Chunk]:
        data = first
        while data:
            if whole := len(data) // each_bytes:
                yield Chunk(decoded(data, form)[: whole * channels].reshape(-1, channels).T)
            if len(data) % each_bytes:
                raise CutOff(f"{name} is cut off in the middle of a sample")
            data = stream.read(chunk_samples(channels) * each_bytes)

    return Recording(name, chunks, size_bytes and size_bytes // each_bytes, has_rate=False)


def _sample_bytes(form: str) -> int:
    return np.dtype(RAW_FORMATS[form][0]).itemsize * (1 + form.startswith("c"))


def decoded(data: bytes, form: str) -> NDArray[Any]:
    kind, zero, full = RAW_FORMATS[form]
    parts = np.frombuffer(data, kind, (len(data) - len(data) % _sample_bytes(form)) // np.dtype(kind).itemsize)
    if not form.endswith("f32"):
        parts = parts.astype(np.float32)
        if zero:
            parts -= zero
        parts *= 1 / full
    return parts.view(np.complex64) if form.startswith("c") else parts
