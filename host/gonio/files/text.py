"""Opens a user's file, whatever saved it."""

import codecs
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from gonio.errors import DataError

MAX_LINE_CHARS = 65_536
_BLOCK_CHARS = 1 << 19
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Keys and numbers are ASCII in every code page, so a wrong guess can touch only comments."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("gonio-windows", _as_windows)


@contextmanager
def open_binary(path: Path) -> Iterator[io.BufferedReader]:
    """`-` is standard input."""
    try:
        stream = open(sys.stdin.fileno() if str(path) == "-" else path, "rb", closefd=str(path) != "-")  # noqa: SIM115
    except OSError as error:
        raise DataError(f"cannot read {path}: {error.strerror}") from None
    with stream:
        yield stream


def read_bytes(path: Path, most_bytes: int) -> bytes:
    with open_binary(path) as stream:
        data = stream.read(most_bytes + 1)
    if len(data) > most_bytes:
        raise DataError(f"{path} is too large: the limit is {most_bytes:,} bytes")
    return data


def _decoder(stream: BinaryIO, start: bytes, name: str) -> io.TextIOWrapper:
    if start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise DataError(f"{name} is a workbook or an archive; save it as plain text, such as CSV")
    encoding = next((encoding for mark, encoding in _MARKS if start.startswith(mark)), None)
    even, odd = start[:200:2].count(0), start[1:200:2].count(0)
    if not encoding and max(even, odd) > len(start[:200]) / 4 > 2 * min(even, odd):
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    return io.TextIOWrapper(stream, encoding or "utf-8-sig", "replace" if encoding else "gonio-windows")


def text_stream(stream: io.BufferedReader, name: str) -> io.TextIOWrapper:
    return _decoder(stream, stream.peek(200), name)


def read_text(path: Path, most_bytes: int) -> str:
    data = read_bytes(path, most_bytes)
    return _decoder(io.BytesIO(data), data, str(path)).read()


class Lines:
    """A file's lines, in blocks of bounded size."""

    def __init__(self, stream: io.BufferedReader, name: str) -> None:
        self.name = name
        self._text = text_stream(stream, name)
        self.ended_mid_line = False

    def blocks(self) -> Iterator[tuple[int, list[str]]]:
        """(the first line's number, lines). A last line with no newline comes in a block of its own."""
        number, rest = 1, ""
        while piece := self._text.read(_BLOCK_CHARS):
            lines = (rest + piece).split("\n")
            if len(max(lines, key=len)) > MAX_LINE_CHARS:
                at = number + next(index for index, line in enumerate(lines) if len(line) > MAX_LINE_CHARS)
                raise DataError(f"{self.name} line {at} is longer than the limit of {MAX_LINE_CHARS:,} characters")
            rest = lines.pop()
            yield number, lines
            number += len(lines)
        if rest.strip("\x1a\0"):
            self.ended_mid_line = True
            yield number, [rest.rstrip("\x1a\0")]
