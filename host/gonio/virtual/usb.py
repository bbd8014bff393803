"""A pty that behaves as a Pico's USB serial port does."""

import os
import select
import tty
from contextlib import suppress

_KEPT_WHILE_CLOSED = 256


class UsbPort:
    def __init__(self) -> None:
        self.descriptor, host_end = os.openpty()
        tty.setraw(host_end)
        self.path = os.ttyname(host_end)
        os.close(host_end)
        os.set_blocking(self.descriptor, False)
        self._hangups = select.poll()
        self._hangups.register(self.descriptor, select.POLLHUP)
        self.unsent = bytearray()

    @property
    def is_open(self) -> bool:
        return not self._hangups.poll(0)

    def read(self) -> bytes:
        try:
            return os.read(self.descriptor, 4096)
        except OSError:  # nothing is waiting, or the host has closed its end
            return b""

    def write(self, data: bytes) -> None:
        self.unsent += data

    def flush(self) -> None:
        if not self.is_open:
            del self.unsent[:-_KEPT_WHILE_CLOSED]
        elif self.unsent:
            with suppress(OSError):
                del self.unsent[: os.write(self.descriptor, self.unsent)]

    def close(self) -> None:
        os.close(self.descriptor)
