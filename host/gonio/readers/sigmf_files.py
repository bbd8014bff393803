"""SigMF recordings, archives and collections, through the sigmf package."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from gonio.errors import DataError
from gonio.iq.recording import Chunk, Recording, chunk_samples
from gonio.readers.extra import import_extra


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    """The package raises errors of many kinds at bad metadata, and only warns of a file that is cut off."""
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        try:
            yield
        except (DataError, MemoryError):
            raise
        except Exception as error:
            cause = str(error).partition("\n")[0][:200]
            if "multiple of" not in cause and "reshape" not in cause:
                raise DataError(f"{path} cannot be read as SigMF: {cause}") from None
            warnings.warn("integer number of samples", stacklevel=1)
    if any("integer number of samples" in str(doubt.message) for doubt in doubts):
        raise DataError(f"{path} holds no whole number of samples: it is cut off, or core:num_channels is wrong")
    if any("ends before" in str(doubt.message) for doubt in doubts):
        raise DataError(f"{path} is cut off: it ends before its last annotation")


def read_sigmf(path: Path) -> list[Recording]:
    """One for each stream of a collection."""
    sigmf = import_extra("sigmf", path)
    with _explained(path):
        opened = sigmf.sigmffile.fromfile(str(path), skip_checksum=True)
        if not isinstance(opened, sigmf.SigMFCollection):
            return [_recording(opened, path)]
        names = opened.get_stream_names()
    return [one for name in names for one in read_sigmf(path.parent / f"{name.removesuffix('.sigmf-meta')}.sigmf-meta")]


def _recording(opened: Any, path: Path) -> Recording:
    if opened.data_file is None and opened.data_buffer is None:
        raise DataError(f"{path} has no .sigmf-data file beside it")
    channels, length = int(opened.get_global_field("core:num_channels", 1)), int(opened.sample_count)
    rate_hz = float(opened.get_global_field("core:sample_rate") or 0)
    captures = opened.get_captures() or [{}]
    if any(capture.get("core:header_bytes") for capture in captures[1:]):
        raise DataError(f"{path} has headers between its captures, which gonio does not read")
    if not 0 <= rate_hz < np.inf:
        raise DataError(f"{path} has a core:sample_rate of {rate_hz:g}")
    offset = int(opened.get_global_field("core:offset", 0))
    starts = [max(int(capture.get("core:sample_start", 0)) - offset, 0) for capture in captures]
    centres_hz = [float(capture.get("core:frequency") or 0) for capture in captures]

    def chunks() -> Iterator[Chunk]:
        centre_hz = 0.0
        for capture, given_hz, start, stop in zip(captures, centres_hz, starts, [*starts[1:], length], strict=True):
            centre_hz, began_s = given_hz or centre_hz, _unix_time_s(capture)
            for at in range(start, min(stop, length), chunk_samples(channels)):
                with _explained(path):
                    samples = opened.read_samples(at, min(chunk_samples(channels), stop - at, length - at))
                unix_time_s = began_s + (at - start) / rate_hz if began_s and rate_hz else None
                yield Chunk(samples.reshape(-1, channels).T, 0, rate_hz, centre_hz, at > start, unix_time_s)

    return Recording(str(path), chunks, length, rate_hz > 0)


def _unix_time_s(capture: dict[str, Any]) -> float | None:
    with suppress(KeyError, TypeError, ValueError):
        return datetime.fromisoformat(capture["core:datetime"]).timestamp()
    return None
