"""Finds whole frames in a stream of bytes, and unpacks them."""

import struct
import zlib
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

from gonio_core import frames

_HEADS: dict[int, tuple[tuple[str, str], ...]]
_HEADS = {frames.FIX: frames.FIX_FIELDS, frames.STATUS: frames.STATUS_FIELDS, frames.TABLES: frames.TABLES_FIELDS}
_HEADS[frames.CYCLE] = frames.CYCLE_FIELDS
_KNOWN = (*_HEADS, frames.REPLY, frames.FAULT, frames.TEST)


@dataclass(frozen=True)
class Frame:
    """Its `fields` have the names in gonio_core.frames, and `rest` for the bytes after them."""

    kind: int
    fields: Any

    @property
    def text(self) -> str:
        """Safe to show on a terminal."""
        return "".join(chr(byte) if 32 <= byte < 127 else "?" for byte in self.fields.rest)


class FrameReader:
    """Anything that fails the CRC costs one byte, so a false start never hides a frame behind it."""

    def __init__(self) -> None:
        self._buffer = bytearray()
        self.skipped = bytearray()
        """The latest bytes that were in no frame."""

    def feed(self, data: bytes) -> list[Frame]:
        self._buffer += data
        found: list[Frame] = []
        while (start := self._buffer.find(frames.SYNC)) >= 0:
            self._skip(start)
            if len(self._buffer) < frames.HEADER_BYTES:
                return found
            kind, end = self._buffer[2], frames.HEADER_BYTES + self._buffer[3]
            if len(self._buffer) < end + frames.CRC_BYTES:
                return found
            if zlib.crc32(self._buffer[:end]) != int.from_bytes(self._buffer[end : end + frames.CRC_BYTES], "little"):
                self._skip(1)
                continue
            found += _unpack(kind, bytes(self._buffer[frames.HEADER_BYTES : end]))
            del self._buffer[: end + frames.CRC_BYTES]
        self._skip(len(self._buffer) - self._buffer.endswith(frames.SYNC[:1]))
        return found

    def drain(self) -> list[Frame]:
        """For when the stream has gone quiet: gives up on a frame that was cut, to reach what follows it."""
        found = []
        while self._buffer:
            self._skip(1)
            found += self.feed(b"")
        return found

    def _skip(self, count: int) -> None:
        self.skipped += self._buffer[:count]
        del self.skipped[:-1000], self._buffer[:count]


def _unpack(kind: int, payload: bytes) -> list[Frame]:
    """A kind that a later firmware added is passed over."""
    head = _HEADS.get(kind, ())
    try:
        values = struct.unpack_from(frames.struct_format(head), payload)
        fields = SimpleNamespace(**{name: value for (name, _), value in zip(head, values, strict=True)})
        fields.rest = rest = payload[struct.calcsize(frames.struct_format(head)) :]
        if kind == frames.FIX:
            fields.cosines = struct.unpack_from(f"<{fields.axes}{frames.COSINE}", rest)
            fields.raw = _records(frames.RAW_PAIR, rest[struct.calcsize(frames.COSINE) * fields.axes :])
        if kind == frames.TEST:
            fields.results = [result for (result,) in _records("i", rest)]
    except struct.error:
        return []
    return [Frame(kind, fields)] if kind in _KNOWN else []


def _records(codes: str, data: bytes) -> list[tuple[int, ...]]:
    record = struct.Struct(f"<{codes}")
    return list(record.iter_unpack(data[: len(data) - len(data) % record.size]))
