"""Reads a pipe ahead. A program such as hackrf_transfer loses samples if its pipe is full while a block is scanned."""

import io
import os
import queue
import threading
from typing import Any

_PIECE_BYTES = 1 << 16  # about what a pipe holds
_MOST_PIECES = 512
_POLL_S = 0.2


class ReadAhead(io.RawIOBase):
    """It loses nothing: when it is full, the writer waits. `end` ends a read that waits in another thread."""

    def __init__(self, descriptor: int) -> None:
        self._pieces: queue.Queue[bytes | OSError] = queue.Queue(_MOST_PIECES)
        self._left, self._has_ended = memoryview(b""), False
        threading.Thread(target=self._run, args=(os.dup(descriptor),), daemon=True).start()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not (self._left or self._has_ended):
            try:
                piece = self._pieces.get(timeout=_POLL_S)
            except queue.Empty:
                continue
            if isinstance(piece, OSError):
                raise piece
            self._left, self._has_ended = memoryview(piece), not piece
        count = min(len(buffer), len(self._left))
        buffer[:count], self._left = self._left[:count], self._left[count:]
        return count

    def end(self) -> None:
        self._has_ended = True

    def _run(self, descriptor: int) -> None:
        try:
            while (piece := os.read(descriptor, _PIECE_BYTES)) and not self._has_ended:
                self._pieces.put(piece)
            self._pieces.put(b"")
        except OSError as error:
            self._pieces.put(error)
        finally:
            os.close(descriptor)
