"""Finds whole frames in a stream of bytes, and unpacks them."""

import zlib
from dataclasses import dataclass
from typing import Any

import construct as c

from gonio.tables.blob import NUMBERS
from gonio_core import frames


def _struct(fields: tuple[tuple[str, str], ...], *rest: Any) -> Any:
    return c.Struct(*[name / NUMBERS[code] for name, code in fields], *rest)


_PAYLOADS = {
    frames.FIX: _struct(
        frames.FIX_FIELDS,
        "cosines" / c.Array(c.this.axes, NUMBERS[frames.COSINE]),
        "raw" / c.GreedyRange(c.Sequence(*[NUMBERS[code] for code in frames.RAW_PAIR])),
    ),
    frames.STATUS: _struct(frames.STATUS_FIELDS, "text" / c.GreedyBytes),
    frames.TABLES: _struct(frames.TABLES_FIELDS, "piece" / c.GreedyBytes),
    frames.REPLY: c.Struct("text" / c.GreedyBytes),
    frames.FAULT: c.Struct("text" / c.GreedyBytes),
    frames.TEST: c.Struct("results" / c.GreedyRange(c.Int32sl)),
}


@dataclass(frozen=True)
class Frame:
    kind: int
    fields: Any

    @property
    def text(self) -> str:
        """Safe to show on a terminal."""
        return "".join(chr(byte) if 32 <= byte < 127 else "?" for byte in self.fields.text)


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
    try:
        return [Frame(kind, _PAYLOADS[kind].parse(payload))]
    except (KeyError, c.ConstructError):
        return []
