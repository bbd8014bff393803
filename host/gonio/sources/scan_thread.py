"""Scans a receiver's samples in the background: it keeps their pace, drops blocks to keep up, and reconnects."""

import math
import queue
import threading
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

from gonio.clock import Clock
from gonio.errors import LinkLost, Warn, once
from gonio.iq.recording import Chunk, Recording
from gonio.iq.scanner import Scanner
from gonio.iq.sources import Block
from gonio.sources.base import POLL_S, End, LinkChange

Pace = Literal["live", "as recorded", "full speed"]
"""A live receiver will not wait. A file that is played as recorded acts as one."""

_MOST_LAG_S = 1.0
_RETRY_S, _STOPPING_S = 1.0, 0.02
_PACED_PIECE_S = 0.05


@dataclass(frozen=True)
class ScannedBlock:
    """A block, and how many were dropped just before it."""

    block: Block
    dropped_before: int


class ScanThread:
    """It starts at the first `take`, and then stays one block ahead."""

    def __init__(self, scanner: Scanner, recording: Recording, pace: Pace, warn: Warn, clock: Clock) -> None:
        self._scanner, self._recording, self._pace, self._warn, self._clock = scanner, recording, pace, warn, clock
        self._warn_of_lag = once(warn)
        self._found: queue.Queue[ScannedBlock | LinkChange | End | Exception] = queue.Queue(1)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._lag_s, self._dropped = 0.0, 0
        self._was_heard = self._is_lost = self._is_waiting = False

    def take(self, timeout_s: float) -> ScannedBlock | LinkChange | End | None:
        """Returns what came next, or None after the time-out. Raises whatever the scan has raised."""
        if not self._thread.ident:
            self._thread.start()
        try:
            found = self._found.get(timeout=timeout_s)
        except queue.Empty:
            return None
        if isinstance(found, Exception):
            raise found
        return found

    def stop(self) -> None:
        """Waits for the block in hand. A thread that is still inside the FFT when the program ends aborts it."""
        self._stopping.set()
        while self._thread.is_alive() and not self._is_waiting:
            self._thread.join(_STOPPING_S)

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                return self._scan()
            except Exception as error:
                if self._stopping.is_set() or not (self._was_heard and isinstance(error, LinkLost)):
                    return self._hand_over(error)
                if not self._is_lost:
                    self._warn(f"{error}; reconnecting")
                    self._hand_over(LinkChange("reconnecting"))
                self._is_lost, self._lag_s = True, 0.0
                self._clock.sleep(_RETRY_S)

    def _scan(self) -> None:
        due_s = math.inf
        for block in self._scanner.blocks(replace(self._recording, chunks=self._timed_chunks), self._must_drop):
            if self._is_lost:
                self._warn(f"connected again, to {self._recording.name}")
                self._hand_over(LinkChange("connected"))
            if self._recording.is_live and block.time_s > due_s:  # samples may have been dropped before the scan too
                self._dropped = max(self._dropped, int((block.time_s - due_s) / self._scanner.options.block_s + 0.01))
            due_s = block.time_s + block.duration_s
            dropped, self._dropped, self._was_heard, self._is_lost = self._dropped, 0, True, False
            self._hand_over(ScannedBlock(block, dropped))
            if self._stopping.is_set():
                return
        self._hand_over(End())

    def _hand_over(self, found: ScannedBlock | LinkChange | End | Exception) -> None:
        while not self._stopping.is_set():
            with suppress(queue.Full):
                return self._found.put(found, timeout=POLL_S)

    def _timed_chunks(self) -> Iterator[Chunk]:
        """The lag grows by the time spent on each chunk, and shrinks by the time that it lasts."""
        is_played = self._pace == "as recorded"
        for chunk in self._until_stopped(self._recording.chunks()):
            step = max(round(chunk.rate_hz * _PACED_PIECE_S), 1) if is_played else chunk.samples.shape[1]
            for at in range(0, chunk.samples.shape[1], step):
                samples, started_s = chunk.samples[:, at : at + step], self._clock.monotonic_s()
                yield replace(chunk.later(at), samples=samples, follows=chunk.follows or at > 0)
                self._lag_s += self._clock.monotonic_s() - started_s - samples.shape[1] / chunk.rate_hz
                if is_played:
                    self._clock.sleep(-self._lag_s)
                self._lag_s = max(self._lag_s, 0)

    def _until_stopped(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        while True:
            self._is_waiting = True
            try:
                chunk = next(chunks, None)
            finally:
                self._is_waiting = False
                if self._stopping.is_set():
                    raise LinkLost("the scan has been stopped")
            if not chunk:
                return
            yield chunk

    def _must_drop(self) -> bool:
        if self._pace == "full speed" or self._lag_s < _MOST_LAG_S:
            return False
        self._warn_of_lag("this machine is falling behind the samples, and drops blocks; `lost` counts them")
        self._dropped += 1
        return True
