""".npy files, read a piece at a time."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gonio.errors import DataError
from gonio.files.npy import map_npy
from gonio.iq.diagnostics import Diagnostics
from gonio.iq.recording import Chunk, Recording, chunk_samples
from gonio.iq.snapshots import PIECE_VALUES, Moments, moments_of
from gonio.tables.array import Array


def read_npy(path: Path, channels: int) -> Recording:
    """Mapped afresh for each chunk, so that the pages already read are given back."""
    shape = as_channels(map_npy(path), channels, str(path)).shape

    def chunks() -> Iterator[Chunk]:
        for block, start in np.ndindex(shape[0], -(-shape[2] // chunk_samples(shape[1]))):
            yield _chunk(as_channels(map_npy(path), channels, str(path)), block, start)

    return Recording(str(path), chunks, shape[0] * shape[2], has_rate=False)


def from_array(values: NDArray[Any], channels: int) -> Recording:
    """Returns a recording of samples in memory, whichever way they lie."""
    blocks = as_channels(values, channels, "the array")
    count, width, length = blocks.shape
    places = list(np.ndindex(count, -(-length // chunk_samples(width))))
    return Recording("the array", lambda: (_chunk(blocks, *place) for place in places), count * length, has_rate=False)


def as_channels(values: NDArray[Any], channels: int, name: str) -> NDArray[Any]:
    """(blocks, channels, samples), from that shape, (channels, samples) or (samples, channels)."""
    if values.ndim not in (1, 2, 3) or values.dtype.kind not in "cfiu" or not values.size:
        raise DataError(
            f"{name} must hold samples shaped (channels, samples), and is {values.dtype} shaped {values.shape}"
        )
    if values.ndim == 3:
        return values
    values = np.atleast_2d(values)
    is_turned = values.shape[0] != channels and (values.shape[1] == channels or values.shape[0] > values.shape[1])
    return (values.T if is_turned else values)[None]


def _chunk(blocks: NDArray[Any], block: int, number: int) -> Chunk:
    step = chunk_samples(blocks.shape[1])
    samples = blocks[block, :, number * step : (number + 1) * step]
    return Chunk(np.asarray(samples, np.complex64 if np.iscomplexobj(samples) else np.float32), follows=number > 0)


def npy_moments(
    path: Path, array: Array, antennas: Sequence[int] | None, diagnostics: Diagnostics
) -> Iterator[Moments]:
    """Of each block of a complex file, taken as one narrow band."""

    def blocks() -> NDArray[Any]:
        mapped = map_npy(path)
        return as_channels(mapped[:, None] if mapped.ndim == 1 else mapped, array.antennas, str(path))

    count, channels, length = blocks().shape
    chosen = list(range(array.antennas) if antennas is None else antennas)
    if len(set(chosen)) != array.antennas or max(chosen) >= channels or (antennas is None and channels != len(chosen)):
        raise DataError(
            f"{path} is shaped {map_npy(path).shape}, and so has {channels} channels; the array has "
            f"{array.antennas} antennas, and --antennas can choose that many"
        )
    together, step = max(PIECE_VALUES // (channels * max(length, 4 * channels)), 1), PIECE_VALUES // channels
    for first in range(0, count, together):
        pieces = (blocks()[first : first + together, :, at : at + step][:, chosen] for at in range(0, length, step))
        yield moments_of(pieces, diagnostics)
