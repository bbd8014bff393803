"""Recordings: a phases CSV whose opening comments carry the tables (docs/files.md)."""

import base64
import binascii
import math
import os
import sys
import textwrap
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from gonio.errors import DataError, GonioError, Warn
from gonio.files.text import Lines, open_binary
from gonio.tables.stored import StoredTables

PLAIN_VERSION = 1
MEASURED_VERSION = 2  # from I/Q: each row has its own noise, which an earlier reader would pass over
# What a recording may have after `signal`, so that a replay gives the live run's rows.
FACTS = ("time_s", "level_percent", "onset", "board_average")
POSE = ("lat_deg", "lon_deg", "heading_deg", "heading_held")  # with a GPS; empty where it had no fix
MEASURED = ("data_noise_deg", "snr_db", "tuned_hz")  # in version 2; empty with no signal
_TITLE = "# gonio recording "
_HEADER_START = b"seq,unix_time_s,frequency_hz,pair_"
_TAIL_BYTES, _OPENING_BYTES = 65_536, 2_000_000
_TABLES = "# tables "


def _comments(lines: Sequence[str]) -> list[str]:
    """Without what a spreadsheet adds on saving."""
    return [line.strip(' \t,;"') for line in lines]


def is_recording(preamble: Sequence[str], name: str) -> bool:
    versions = [line.removeprefix(_TITLE) for line in _comments(preamble) if line.startswith(_TITLE)]
    if versions and versions[0] not in (str(PLAIN_VERSION), str(MEASURED_VERSION)):
        raise DataError(f"{name} is a recording in format {versions[0][:20]}, which needs a later gonio")
    return bool(versions)


def is_measured_recording(preamble: Sequence[str]) -> bool:
    return f"{_TITLE}{MEASURED_VERSION}" in _comments(preamble)


def has_poses(path: Path) -> bool:
    """Whether it is a recording that was made with a GPS."""
    return _has_column(path, POSE[0])


def has_measured_noise(path: Path) -> bool:
    """Whether it is a recording that was made from I/Q."""
    return _has_column(path, MEASURED[0])


def _has_column(path: Path, name: str) -> bool:
    lines = _first_lines(path) if path.is_file() else []
    return is_recording(lines, str(path)) and any(name in line for line in lines if not line.startswith("#"))


def _first_lines(path: Path) -> list[str]:
    with open_binary(path) as stream, suppress(DataError):  # not even text
        if stream.peek(len(_TITLE)).startswith(_TITLE.encode()):  # a power cut may have left zeros at its end
            return _comments(stream.read(_OPENING_BYTES).decode(errors="replace").splitlines())
        lines = Lines(stream, str(path))  # held until the stream is closed, or Python warns of an open file
        return _comments(next(lines.blocks(), (0, []))[1])
    return []


def embedded_tables(path: Path) -> bytes | None:
    """The tables that a recording was made with; None for any other file."""
    preamble = [line for line in _first_lines(path) if line.startswith("#")]
    if not is_recording(preamble, str(path)):
        return None
    try:
        return base64.b64decode("".join(line.removeprefix(_TABLES) for line in preamble if line.startswith(_TABLES)))
    except (binascii.Error, ValueError):
        raise DataError(f"the tables inside {path} are damaged") from None


def is_sequel(path: Path, earlier: Path) -> bool:
    """Whether a monitor went on in that file after the earlier one."""
    return path.is_file() and _follows(earlier) in _first_lines(path)


def suits(path: Path, tables: StoredTables, has_gps: bool, is_measured: bool) -> bool:
    """Whether such a monitor's rows can be added to the file. Raises DataError if it is no recording."""
    if path.is_file() and not path.stat().st_size:  # the crash came before its first line
        return True
    if not path.is_file() or (held := embedded_tables(path)) is None:
        raise DataError(f"{path} is not a recording, so it cannot be resumed")
    with open_binary(path) as stream:
        header = next((line for line in stream if not line.lstrip(b"\xef\xbb\xbf").startswith(b"#")), b"")
    if not (header.startswith(_HEADER_START) and header.endswith(b"\n")):
        raise DataError(f"{path} is cut off or was saved by another program, so it cannot be resumed; record afresh")
    is_alike = header.rstrip() == _header(tables, _facts(has_gps, is_measured)).encode()
    return is_alike and StoredTables.from_bytes(held, str(path)).crc == tables.crc


def latest_rows(path: Path, span_s: float, step_s: float, warn: Warn) -> bytes:
    """Returns a recording of the rows with a signal in its last `span_s`, at least `step_s` apart."""
    opening, rows, damaged = [], deque[tuple[float, bytes]](), 0
    with open_binary(path) as stream:
        for line in stream:
            opening.append(line)
            if line.startswith(_HEADER_START):
                break
        names = opening[-1].rstrip().split(b",") if opening else []
        for line in filter(bytes.strip, stream):
            try:
                row = dict(zip(names, [float(cell or "nan") for cell in line.rstrip().split(b",")], strict=True))
                time_s, has_signal = row[b"unix_time_s"], row[b"signal"] == 1
            except (ValueError, KeyError):
                time_s = math.nan
            if not (math.isfinite(time_s) and line.endswith(b"\n")):
                damaged += 1
            elif has_signal and (not rows or abs(time_s - rows[-1][0]) >= step_s):
                rows.append((time_s, line))
                while rows[0][0] < time_s - span_s:
                    rows.popleft()
    if damaged:
        warn(f"{path} has {damaged:,} rows that cannot be read, and those are left off the map")
    return b"".join([*opening, *[line for _, line in rows]]) if rows else b""


def _facts(has_gps: bool, is_measured: bool) -> tuple[str, ...]:
    return FACTS + POSE * has_gps + MEASURED * is_measured


def _header(tables: StoredTables, facts: tuple[str, ...]) -> str:
    pairs = [f"pair_{first}_{second}_deg" for first, second in tables.array.pairs]
    return ",".join(["seq", "unix_time_s", "frequency_hz", *pairs, "signal", *facts])


def _follows(earlier: Path) -> str:
    return f"# follows {quote(earlier.name, errors='replace')}"


class Recorder:
    """Appends whole lines as they come, so that a crash costs at most the last one.

    With `resumes`, it goes on in a file that `suits` it. `follows` names the file that a new one is the sequel of.
    """

    def __init__(
        self,
        path: Path,
        tables: StoredTables,
        has_gps: bool = False,
        is_measured: bool = False,
        *,
        resumes: bool = False,
        follows: Path | None = None,
    ) -> None:
        self._path, self._facts = path, _facts(has_gps, is_measured)
        try:
            self._stream = path.open("r+b" if resumes else "xb", buffering=0)
        except FileExistsError:
            raise GonioError(f"{path} exists, and a recording never replaces a file; --resume goes on in it") from None
        except OSError as error:
            raise GonioError(f"cannot write {path}: {error.strerror}") from None
        try:
            self._lock()
            self._size = self._cut_torn_line() if resumes else 0
            if not self._size:
                packed = textwrap.wrap(base64.b64encode(tables.to_bytes()).decode(), 100)
                title = f"{_TITLE}{MEASURED_VERSION if is_measured else PLAIN_VERSION}"
                comments = [title, *[_TABLES + line for line in packed], *([_follows(follows)] if follows else [])]
                self._write("\n".join([*comments, _header(tables, self._facts)]))
        except GonioError:
            self._stream.close()
            if not resumes:
                path.unlink()
            raise

    def _lock(self) -> None:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise GonioError(f"another monitor is still recording into {self._path}") from None
            except OSError:  # some file systems have no locks
                pass

    def _cut_torn_line(self) -> int:
        """Returns the size that is left."""
        size = self._stream.seek(0, os.SEEK_END)
        while size:
            start = self._stream.seek(max(size - _TAIL_BYTES, 0))
            size = start + (whole := self._stream.read(size - start).rfind(b"\n") + 1)
            if whole:
                break
        return self._stream.seek(self._stream.truncate(size))

    def add(
        self,
        seq: int,
        unix_time_s: float,
        frequency_hz: float,
        phases_deg: Sequence[float],
        signal: bool,
        facts: Mapping[str, float | None],
    ) -> None:
        phases = ",".join(f"{phase:.4f}" for phase in phases_deg)
        more = ",".join("" if facts[name] is None else f"{facts[name]:.15g}" for name in self._facts)
        self._write(f"{seq},{unix_time_s:.6f},{frequency_hz:.15g},{phases},{signal:d},{more}")

    def _write(self, line: str) -> None:
        """A line that the disk has no room for is taken off again."""
        left = data = line.encode() + b"\n"
        try:
            while left:
                left = left[self._stream.write(left) :]
        except OSError as error:
            with suppress(OSError):
                self._stream.truncate(self._size)
            raise GonioError(f"cannot go on writing {self._path}: {error.strerror}") from None
        self._size += len(data)

    def close(self) -> None:
        self._stream.close()
