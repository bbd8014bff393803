"""Takes a live receiver's samples in a thread that never waits, and drops them itself if the reader falls behind.

A receiver that is left waiting falls behind in silence, or loses samples with no mark.
"""

import queue
import threading
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from gonio.clock import SYSTEM_CLOCK
from gonio.errors import Warn, once
from gonio.readers.tuning import Unreachable

Payload = TypeVar("Payload")

_MOST_HELD_S = 1.5  # a monitor drops whole blocks once it is a second behind, and so comes first
_PATIENCE_S = 20.0
_POLL_S = 0.2


@dataclass(frozen=True)
class Piece(Generic[Payload]):
    payload: Payload
    time_s: float
    """Of its start, from the stream's."""
    unix_time_s: float
    follows: bool


class Drain(Generic[Payload]):
    """`produce` connects, and yields each payload with its duration and whether it follows the last with no gap.

    It runs in the thread, and is closed there, so it can always take its leave of the receiver.
    """

    def __init__(
        self, name: str, produce: Callable[[], Generator[tuple[Payload, float, bool], None, None]], warn: Warn
    ) -> None:
        self._name, self._produce, self._warn_of_loss = name, produce, once(warn)
        self._stopping, self._starting = threading.Event(), threading.Lock()
        self._threads: list[threading.Thread] = []

    @property
    def is_stopping(self) -> bool:
        return self._stopping.is_set()

    def pieces(self) -> Iterator[Piece[Payload]]:
        """Each call connects afresh. Raises what `produce` raises, after the pieces that came before."""
        held: queue.SimpleQueue[Piece[Payload] | Exception] = queue.SimpleQueue()
        is_left = threading.Event()
        with self._starting:  # a thread that began after `close` could be inside a driver as the program ends
            if not self.is_stopping:
                self._threads = [threading.Thread(target=self._run, args=(held, is_left), daemon=True)]
                self._threads[0].start()
        try:
            while not self.is_stopping:
                try:
                    piece = held.get(timeout=_POLL_S)
                except queue.Empty:
                    continue
                if isinstance(piece, Exception):
                    raise piece
                yield piece
        finally:
            is_left.set()

    def close(self) -> None:
        """Waits until the receiver has been left properly."""
        with self._starting:
            self._stopping.set()
        for thread in self._threads:
            thread.join(_PATIENCE_S)

    def _run(self, held: "queue.SimpleQueue[Piece[Payload] | Exception]", is_left: threading.Event) -> None:
        time_s, is_dropping, stream = 0.0, False, self._produce()
        try:
            for payload, duration_s, follows in stream:
                if self.is_stopping or is_left.is_set():
                    return
                # Once full, it waits until all is taken, so that what it keeps comes in long unbroken runs.
                has_room = held.empty() if is_dropping else held.qsize() * duration_s < _MOST_HELD_S
                if has_room:
                    held.put(Piece(payload, time_s, SYSTEM_CLOCK.unix_s() - duration_s, follows and not is_dropping))
                else:
                    self._warn_of_loss(f"this machine is falling behind {self._name}, and drops samples")
                time_s, is_dropping = time_s + duration_s, not has_room
            held.put(Unreachable(f"the receiver at {self._name} has gone"))
        except Exception as error:
            held.put(error)
        finally:
            stream.close()
