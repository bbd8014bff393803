"""Installs the firmware and the tables through mpremote. Any step may be cut short, and run again."""

import hashlib
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from itertools import count
from pathlib import Path
from typing import Any

from mpremote.transport_serial import SerialTransport

import gonio_core
from gonio.clock import SYSTEM_CLOCK
from gonio.errors import BoardError, DataError, GonioError, Warn, python_warning
from gonio.estimate.fixed_engine import FixedEngine
from gonio.link.board import Board, Status
from gonio.link.ports import BAUD, close_port, find_port, open_port
from gonio.solvable import FileName, Tables, as_tables
from gonio.tables.hardware import Hardware
from gonio_core.layout import MAX_BOARD_BYTES, PATTERN_FORMAT_VERSION

TABLES_NAME = "tables.bin"
_MAIN_MARK = "gonio_board/main.sha256"  # of the main.py that gonio installed
_LEAST_MICROPYTHON = (1, 20)
_INTERRUPT_S = 8.0


def firmware_folder() -> Path:
    package = Path(__file__).parents[1]
    return package / "_firmware" if (package / "_firmware").is_dir() else package.parents[1] / "firmware"


def firmware_files() -> dict[str, bytes]:
    """By their names on the board, without main.py."""
    packages = Path(gonio_core.__file__).parent, firmware_folder() / "gonio_board"
    paths = {path.relative_to(one.parent).as_posix(): path for one in packages for path in sorted(one.rglob("*.py"))}
    return {name: path.read_bytes() for name, path in paths.items()}


def flash(tables: Tables | FileName, port: str | None = None, warn: Warn = python_warning) -> Status:
    """Installs, verifies and starts. Returns what the running board then says. Raises BoardError."""
    tables = as_tables(tables)
    _require_flashable(tables)
    port = find_port(port)
    main = (firmware_folder() / "main.py").read_bytes()
    with raw_repl(port) as transport:
        _check_interpreter(transport, tables.hardware)
        if kept := _set_aside_foreign_main(transport, main):
            warn(f"the board had a main.py of its own, which is kept there as {kept}")
        files = {TABLES_NAME: tables.to_bytes(), "main.py": main, _MAIN_MARK: hashlib.sha256(main).digest()}
        install(transport, firmware_files() | files)
    return _running_status(tables, port)


def update_tables(tables: Tables, port: str) -> Status:
    """Replaces the tables alone, on a board that has the firmware."""
    _require_flashable(tables)
    with raw_repl(port) as transport:
        if tables.patterns:
            transport.exec("from gonio_core.layout import FORMAT_VERSION")
            if transport.eval("FORMAT_VERSION") < PATTERN_FORMAT_VERSION:
                raise BoardError(f"the board on {port} has an older firmware, which cannot use a pattern")
        install(transport, {TABLES_NAME: tables.to_bytes()})
    return _running_status(tables, port)


def _require_flashable(tables: Tables) -> None:
    tables.require_board_size()
    if tables.cycle and tables.cycle.is_opera_cake:
        raise DataError(
            "these tables are for a HackRF with an Opera Cake, which needs no board; the report has its command"
        )
    if len(tables.to_bytes()) > MAX_BOARD_BYTES:
        raise DataError(f"the tables are too large for a board: the limit is {MAX_BOARD_BYTES:,} bytes")
    if not tables.cycle:
        FixedEngine(tables)  # refuses what the board's kernel would


def _running_status(tables: Tables, port: str) -> Status:
    with Board(port) as board:
        if board.status.tables_crc != tables.crc:
            raise BoardError(f"the board on {port} started with other tables than these; run `gonio flash` again")
        return board.status


@contextmanager
def raw_repl(port: str) -> Iterator[Any]:
    """Stops the firmware, and restarts it at the end."""
    close_port(open_port(port, 2))  # for its better messages, and to wait out a monitor that is looking for its board
    transport, doing = (None, "does not answer as MicroPython does; install MicroPython on it, or press its reset")
    try:
        with redirect_stdout(io.StringIO()):  # mpremote prints what it did not expect
            transport = SerialTransport(port, BAUD, timeout=10)
            _interrupt(transport.serial)
            transport.enter_raw_repl(timeout_overall=8)
            doing = "stopped part-way; run the same command again"
            yield transport
            transport.exit_raw_repl()
            transport.read_until(1, b">>> ")
            transport.serial.write(b"\x04")
            transport.read_until(1, b"soft reboot")
    except GonioError:
        raise
    except Exception as error:  # mpremote raises almost anything on the bytes of a board that has reset
        if "ENOSPC" in str(error) or "OSError: 28" in str(error) or getattr(error, "errno", None) == 28:
            doing = "has no room left in its flash; remove some files with mpremote"
        raise BoardError(f"the board on {port} {doing}") from None
    finally:
        if transport:
            with suppress(OSError):
                transport.close()


def _interrupt(link: Any) -> None:
    """Until the prompt shows: a board that is just restarting misses a Ctrl-C."""
    deadline, said = SYSTEM_CLOCK.monotonic_s() + _INTERRUPT_S, b""
    while not said.endswith(b">>> "):
        if SYSTEM_CLOCK.monotonic_s() > deadline:
            raise TimeoutError
        link.write(b"\r\x03\x03\x02")  # the last leaves the raw REPL, which Ctrl-C does not
        again_at = SYSTEM_CLOCK.monotonic_s() + 0.3
        while SYSTEM_CLOCK.monotonic_s() < again_at and not said.endswith(b">>> "):
            SYSTEM_CLOCK.sleep(0.01)
            said = said[-8:] + (link.read(link.in_waiting) if link.in_waiting else b"")


def install(transport: Any, files: dict[str, bytes]) -> None:
    """Each file is written and verified under another name. Renaming is atomic, and goes in the order given."""
    transport.exec("import os")
    for folder in sorted({name.rpartition("/")[0] for name in files} - {""}):
        if not transport.fs_exists(folder):
            transport.fs_mkdir(folder)
    changed = {name: data for name, data in files.items() if _digest(transport, name) != hashlib.sha256(data).digest()}
    for name, data in changed.items():
        transport.fs_writefile(f"{name}.new", data)
        if _digest(transport, f"{name}.new") != hashlib.sha256(data).digest():
            raise BoardError(f"{name} did not reach the board whole; check the cable, and run the command again")
    for name in changed:
        transport.exec(f"os.rename({name + '.new'!r}, {name!r})")


def _digest(transport: Any, name: str) -> bytes | None:
    return bytes(transport.fs_hashfile(name, "sha256")) if transport.fs_exists(name) else None


def _check_interpreter(transport: Any, hardware: Hardware) -> None:
    transport.exec("import sys")
    facts = "sys.platform, getattr(sys.implementation, '_machine', ''), tuple(sys.implementation.version)[:2]"
    platform, machine, version = transport.eval(f"({facts})")
    if complaint := pin_mismatch(hardware, platform, machine):
        raise BoardError(complaint)
    if version < _LEAST_MICROPYTHON:
        raise BoardError(f"the board has MicroPython {version[0]}.{version[1]}; install 1.20 or later")


def pin_mismatch(hardware: Hardware, platform: str, machine: str) -> str | None:
    """Why these tables' pins do not suit the board that describes itself so, if they do not."""
    chip = re.sub(r"[^A-Z0-9]", "", machine.upper())
    if hardware.cycle and platform == "esp32":
        return "this board has no PIO, so it cannot step an SDR's switch; use a Pico"
    found = hardware.board  # the virtual board suits any
    if platform == "rp2" and not hardware.board.startswith("pico"):
        found = "pico2" if "RP2350" in chip else "pico"
    elif platform == "esp32":
        found = next((f"esp32-{model.lower()}" for model in ("S2", "S3", "C3") if f"ESP32{model}" in chip), "esp32")
        if found == "esp32" and hardware.board == "esp32-psram":
            found = hardware.board
        elif found == "esp32" and "SPIRAM" in chip and hardware.uses_psram_pins:
            found = "esp32-psram"
    if found == hardware.board:
        return None
    return f'these tables hold pins for board.kind = "{hardware.board}", and this board needs "{found}"; design again'


def _set_aside_foreign_main(transport: Any, main: bytes) -> str | None:
    found = _digest(transport, "main.py")
    ours = [hashlib.sha256(main).digest()]
    if transport.fs_exists(_MAIN_MARK):
        ours.append(bytes(transport.fs_readfile(_MAIN_MARK)))
    if found is None or found in ours:
        return None
    name = next(name for number in count(1) if not transport.fs_exists(name := f"main_backup_{number}.py"))
    transport.exec(f"import os; os.rename('main.py', {name!r})")
    return name
