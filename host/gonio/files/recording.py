"""Recordings: a phases CSV whose opening comments carry the tables (docs/files.md)."""

import base64
import binascii
import textwrap
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from gonio.errors import DataError, GonioError
from gonio.files.text import Lines, open_binary
from gonio.tables.stored import StoredTables

PLAIN_VERSION = 1
MEASURED_VERSION = 2  # from I/Q: each row has its own noise, which an earlier reader would pass over
# What a recording may have after `signal`, so that a replay gives the live run's rows.
FACTS = ("time_s", "level_percent", "onset", "board_average")
POSE = ("lat_deg", "lon_deg", "heading_deg", "heading_held")  # with a GPS; empty where it had no fix
MEASURED = ("data_noise_deg", "snr_db", "tuned_hz")  # in version 2; empty with no signal
_TITLE = "# gonio recording "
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


class Recorder:
    """Appends whole lines as they come, so that a crash costs at most the last one."""

    def __init__(self, path: Path, tables: StoredTables, has_gps: bool = False, is_measured: bool = False) -> None:
        self._path, self._facts = path, FACTS + POSE * has_gps + MEASURED * is_measured
        try:
            self._stream = path.open("xb", buffering=0)
        except FileExistsError:
            raise GonioError(f"{path} exists, and a recording never replaces a file") from None
        except OSError as error:
            raise GonioError(f"cannot write {path}: {error.strerror}") from None
        packed = textwrap.wrap(base64.b64encode(tables.to_bytes()).decode(), 100)
        pairs = [f"pair_{first}_{second}_deg" for first, second in tables.array.pairs]
        header = ",".join(["seq", "unix_time_s", "frequency_hz", *pairs, "signal", *self._facts])
        title = f"{_TITLE}{MEASURED_VERSION if is_measured else PLAIN_VERSION}"
        self._write("\n".join([title, *[_TABLES + line for line in packed], header]))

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
        try:
            self._stream.write(line.encode() + b"\n")
        except OSError as error:
            raise GonioError(f"cannot go on writing {self._path}: {error.strerror}") from None

    def close(self) -> None:
        self._stream.close()
