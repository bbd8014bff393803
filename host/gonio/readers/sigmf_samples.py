"""A SigMF recording's samples and their times, from its metadata and its data file (SigMF 1.2)."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gonio.errors import DataError
from gonio.iq.recording import Chunk, CutOff, Recording, chunk_samples

_DATATYPE = re.compile(r"([cr])(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?")
_MOST_CHANNELS = 4096
_CLOCK_JITTER_S = 0.01  # two captures' dates may disagree by this much, or a second if they are whole; a guess


class _Capture(NamedTuple):
    start: int
    stop: int
    skipped_bytes: int
    """Of headers, up to its first sample."""
    centre_hz: float
    unix_time_s: float | None
    gap_s: float
    """Between the capture before it and this one."""


def recording_of(metadata: Any, name: str, size_bytes: int, read: Callable[[int, int], bytes]) -> Recording:
    """`read` gives so many bytes of the data file, from an offset."""
    facts, captures = metadata["global"], metadata.get("captures") or [{}]
    if not (datatype := _DATATYPE.fullmatch(facts["core:datatype"])):
        raise DataError(f"{name} has the core:datatype {facts['core:datatype'][:20]!r}, which SigMF does not define")
    kind = np.dtype(f"{'>' if datatype[3] == 'b' else '<'}{datatype[2][0]}{int(datatype[2][1:]) // 8}")
    channels, rate_hz = int(facts.get("core:num_channels", 1)), float(facts.get("core:sample_rate") or 0)
    if not 0 <= rate_hz < np.inf:
        raise DataError(f"{name} has a core:sample_rate of {rate_hz:g}")
    if not 0 < channels <= _MOST_CHANNELS:
        raise DataError(f"{name} has a core:num_channels of {channels}, and the limits are 1 and {_MOST_CHANNELS}")
    is_complex, offset = datatype[1] == "c", int(facts.get("core:offset", 0))
    each_bytes = kind.itemsize * (1 + is_complex) * channels
    other_bytes = int(facts.get("core:trailing_bytes", 0)) + sum(
        int(one.get("core:header_bytes", 0)) for one in captures
    )
    length, left_over = divmod(size_bytes - other_bytes, each_bytes)
    if left_over or length < 0:
        raise DataError(f"{name} holds no whole number of samples: it is cut off, or core:num_channels is wrong")
    ends = [
        int(one.get("core:sample_start", 0)) + int(one.get("core:sample_count", 0))
        for one in metadata.get("annotations") or ()
    ]
    if max(ends, default=0) - offset > length:
        raise DataError(f"{name} is cut off: it ends before its last annotation")
    parts = list(_captures(captures, offset, length, rate_hz))

    def chunks() -> Iterator[Chunk]:
        gaps_s, step = 0.0, chunk_samples(channels)
        for part in parts:
            gaps_s += max(part.gap_s, 0)
            for at in range(part.start, part.stop, step):
                count_bytes, is_first = min(step, part.stop - at) * each_bytes, at == part.start
                if len(data := read(part.skipped_bytes + at * each_bytes, count_bytes)) < count_bytes:
                    raise CutOff(f"{name} is cut off")
                samples = _decoded(data, kind, is_complex).reshape(-1, channels).T
                is_break = is_first and bool(part.gap_s)
                time_s = at / rate_hz + gaps_s if is_break and rate_hz else 0
                unix_time_s = part.unix_time_s + (at - part.start) / rate_hz if part.unix_time_s and rate_hz else None
                yield Chunk(samples, time_s, rate_hz, part.centre_hz, not is_first, unix_time_s, is_break=is_break)

    index = facts.get("spatial:channel_index")
    return Recording(name, chunks, length, rate_hz > 0, channel_index=None if index is None else int(index))


def _captures(captures: list[dict[str, Any]], offset: int, length: int, rate_hz: float) -> Iterator[_Capture]:
    """A gap shows in core:global_index, which counts the samples that were not kept, or else in core:datetime."""
    starts = [min(max(int(one.get("core:sample_start", 0)) - offset, 0), length) for one in captures]
    skipped_bytes, centre_hz, due_s, due_index = 0, 0.0, None, None
    for capture, start, stop in zip(captures, starts, [*starts[1:], length], strict=True):
        skipped_bytes += int(capture.get("core:header_bytes", 0))
        centre_hz = float(capture.get("core:frequency") or 0) or centre_hz
        unix_time_s, index, gap_s = _unix_time_s(capture), capture.get("core:global_index"), 0.0
        if index is not None and due_index is not None:
            gap_s = (index - due_index) / (rate_hz or 1)
        elif unix_time_s and due_s and abs(unix_time_s - due_s) > (_CLOCK_JITTER_S if unix_time_s % 1 else 1):
            gap_s = unix_time_s - due_s
        unix_time_s = unix_time_s or (due_s and due_s + gap_s)
        yield _Capture(start, stop, skipped_bytes, centre_hz, unix_time_s, gap_s)
        due_s = unix_time_s + (stop - start) / rate_hz if unix_time_s and rate_hz else None
        due_index = None if index is None else index + stop - start


def _unix_time_s(capture: dict[str, Any]) -> float | None:
    with suppress(KeyError, TypeError, ValueError):
        stamp = datetime.fromisoformat(capture["core:datetime"])
        return stamp.replace(tzinfo=stamp.tzinfo or UTC).timestamp()
    return None


def _decoded(data: bytes, kind: np.dtype[Any], is_complex: bool) -> NDArray[Any]:
    """Whole numbers are scaled to ±1."""
    parts = np.frombuffer(data, kind).astype(np.float32, copy=False)
    full = 2.0 ** (8 * kind.itemsize - 1)
    if kind.kind == "u":
        parts -= full - 0.5
    if kind.kind != "f":
        parts *= 1 / full
    return parts.view(np.complex64) if is_complex else parts
