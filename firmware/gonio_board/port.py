"""The serial port, used so that neither a silent host nor a noisy one holds up the loop.

A USB port says only that it has room for one byte, and a longer write then waits for the host. So frames are padded,
and written in pieces of one size. Its buffer and its packets hold whole pieces, so any room at all is room for one.
"""

import select
import sys

from gonio_core.frames import MAX_COMMAND_CHARS
from gonio_core.native import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BYTES_PER_POLL = const(256)
_PIECE_BYTES = const(64)


class Port:
    def __init__(self) -> None:
        self._input: Any = sys.stdin.buffer
        self._write: Any = sys.stdout.buffer.write
        readable, writable = select.poll(), select.poll()
        readable.register(sys.stdin, select.POLLIN)
        writable.register(sys.stdout, select.POLLOUT)
        # Unlike poll(), ipoll() makes no list.
        self._poll_input, self._poll_output = readable.ipoll, writable.ipoll
        self.is_uart = False
        self._reports_room = self._is_stalled = False
        self._byte = bytearray(1)
        self._line = bytearray(MAX_COMMAND_CHARS)
        self._length = 0

    def padded(self, frame: bytearray) -> bytearray:
        """A UART never waits for its host, and has no bytes to spare."""
        return frame if self.is_uart else frame + bytes(-len(frame) % _PIECE_BYTES)

    def pieces(self, padded: bytearray) -> "list[memoryview]":
        return [memoryview(padded)[at : at + _PIECE_BYTES] for at in range(0, len(padded), _PIECE_BYTES)]

    def send(self, pieces: "list[memoryview]", patience_ms: int) -> bool:
        """Drops what the host is not reading."""
        for piece in pieces:
            if not self._has_room(patience_ms):
                return False
            self._write(piece)
        return True

    def _has_room(self, patience_ms: int) -> bool:
        """One wait is enough for a host that has gone. A port that has never reported room is written blind."""
        for _ in self._poll_output(0 if self._is_stalled else patience_ms):
            self._reports_room = True
            self._is_stalled = False
            return True
        self._is_stalled = self._is_stalled or patience_ms > 0
        return not self._reports_room

    def has_input(self) -> bool:
        for _ in self._poll_input(0):
            return True
        return False

    def read_line(self) -> "str | None":
        """The next whole line, unless it is too long or not plain text."""
        for _ in range(_BYTES_PER_POLL):
            if not (self.has_input() and self._input.readinto(self._byte)):
                break
            byte = self._byte[0]
            if byte == 10 or byte == 13:
                length, self._length = self._length, 0
                if 0 < length <= MAX_COMMAND_CHARS:
                    return bytes(self._line[:length]).decode()
            elif self._length < MAX_COMMAND_CHARS and (32 <= byte < 127 or byte == 9):
                self._line[self._length] = byte
                self._length += 1
            else:
                self._length = MAX_COMMAND_CHARS + 1
        return None
