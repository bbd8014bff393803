"""Finds and opens a board's serial port."""

import errno
import os
from collections.abc import Collection
from contextlib import suppress

import serial
from serial.tools import list_ports

from gonio.clock import SYSTEM_CLOCK
from gonio.errors import BoardError, BoardLost
from gonio.link.registry import virtual_ports

BAUD = 115200
_BUSY = (errno.EBUSY, errno.EAGAIN)
# Raspberry Pi, Espressif and MicroPython; then the USB bridges on ESP32 boards, which much else uses too.
_BOARD_VENDORS = (0x2E8A, 0x303A, 0xF055)
_BRIDGE_VENDORS = (0x10C4, 0x1A86, 0x0403)


def find_port(port: str | None = None, taken: Collection[str] = ()) -> str:
    """Never one of the `taken` ports, under any of its names."""
    if port and _is_among(port, taken):
        raise BoardError(f"{port} is the GPS's port, and cannot be the board's too")
    if port:
        return port
    attached = [one for one in list_ports.comports() if not _is_among(one.device, taken)]
    found = [one.device for one in attached if one.vid in _BOARD_VENDORS]
    found += [one for one in virtual_ports() if not _is_among(one, taken)]
    found = found or [one.device for one in attached if one.vid in _BRIDGE_VENDORS]
    if not found:
        raise BoardLost("no board was found; plug one in with a data cable, start `gonio board`, or give --port")
    if len(found) > 1:
        raise BoardError(f"there are several boards ({', '.join(found)}); choose one with --port")
    return found[0]


def _is_among(port: str, taken: Collection[str]) -> bool:
    return os.path.normcase(os.path.realpath(port)) in {os.path.normcase(os.path.realpath(one)) for one in list(taken)}


def usb_serial_number(port: str) -> str | None:
    return next((one.serial_number for one in list_ports.comports() if one.device == port), None)


def port_with_serial_number(number: str) -> str | None:
    return next((one.device for one in list_ports.comports() if one.serial_number == number), None)


def open_port(port: str, patience_s: float = 0.5) -> serial.Serial:
    """Waits that long for a busy port: a process that is just starting holds its parent's locks for a moment."""
    deadline = SYSTEM_CLOCK.monotonic_s() + patience_s
    while True:
        try:
            return serial.Serial(port, BAUD, timeout=0.05, write_timeout=2, exclusive=True)
        except (OSError, ValueError) as error:
            if not _is_busy(error) or SYSTEM_CLOCK.monotonic_s() >= deadline:
                raise BoardLost(f"cannot open {port}: {_cause(port, error)}") from None
        SYSTEM_CLOCK.sleep(0.05)


def close_port(link: serial.Serial) -> None:
    """Windows would clear DTR before RTS, which resets an ESP32."""
    with suppress(OSError):  # a pty has no such lines, nor a port that has gone
        link.rts = False
        link.dtr = False
    with suppress(OSError):
        link.close()


def _is_busy(error: Exception) -> bool:
    """On Windows, pyserial's errors have no number, and name their cause in the text."""
    return getattr(error, "errno", None) in _BUSY or "PermissionError" in str(error)


def _cause(port: str, error: Exception) -> str:
    number = getattr(error, "errno", None)
    if number == errno.ENOENT or "FileNotFoundError" in str(error):
        return "there is no such port; check the cable, or leave out --port to search for the board"
    if _is_busy(error):
        return "it is busy; close the other program that uses it (a monitor, mpremote, Thonny or ModemManager)"
    if number in (errno.EACCES, errno.EPERM):
        return "permission is denied; join the group that owns the port (usually dialout), then log in again"
    return f"it is not a working serial port ({os.strerror(number) if number else error})"
