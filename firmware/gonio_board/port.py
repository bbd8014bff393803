"""The serial port, used so that neither a silent host nor a noisy one holds up the loop."""

import select
import sys

from gonio_core.frames import MAX_COMMAND_CHARS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BYTES_PER_POLL = 256


class Port:
    def __init__(self) -> None:
        self._input: Any = sys.stdin.buffer
        self._output: Any = sys.stdout.buffer
        self._readable, self._writable = select.poll(), select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._writable.register(sys.stdout, select.POLLOUT)
        self._reports_room = False
        self._byte = bytearray(1)
        self._line = bytearray(MAX_COMMAND_CHARS)
        self._length = 0

    def send(self, frame: "bytes | bytearray", patience_ms: int = 0) -> bool:
        """Drops the frame if the host is not reading. A port that has never reported room is written blind."""
        if _is_ready(self._writable, patience_ms):
            self._reports_room = True
        elif self._reports_room:
            return False
        self._output.write(frame)
        return True

    def read_line(self) -> "str | None":
        """The next whole line, unless it is too long or not plain text."""
        for _ in range(_BYTES_PER_POLL):
            if not (_is_ready(self._readable, 0) and self._input.readinto(self._byte)):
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


def _is_ready(poller: "Any", timeout_ms: int) -> bool:
    for _ in poller.ipoll(timeout_ms):  # unlike poll(), it makes no list
        return True
    return False
