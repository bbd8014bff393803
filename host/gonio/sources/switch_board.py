"""The board that steps a live SDR's switch: kept running, at a dwell that keeps the neighbours off the channel."""

import threading
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace

from gonio.clock import SYSTEM_CLOCK
from gonio.errors import BoardError, BoardLost, Warn, once
from gonio.iq.recording import Chunk, Recording
from gonio.iq.switched.dwell import CLEAN, DwellChoice, choose_dwell
from gonio.iq.switched.spectrum import BlockSpectrum
from gonio.link.board import Board
from gonio.link.ports import find_port
from gonio.readers.tuning import SETTLING_S
from gonio.solvable import Tables

_LOOK_S = 0.25
_TROUBLED_OF = (3, 6)  # blocks, after which the band is looked at again
_PAUSES_S = (5.0, 300.0)  # of samples between two looks: at first, and at the most; it doubles each time
_REMEMBERED_FAILURES = 4


def find_switch_board(port: str | None, tables: Tables | None, taken: Collection[str], warn: Warn) -> Board | None:
    """Returns the board, if it steps the tables' cycle. With no port named, a board that will not do is passed over."""
    try:
        found = find_port(port, taken)
    except BoardError:
        if port:
            raise
        return None
    try:
        board = Board(found)
    except BoardError as error:
        if port:
            raise
        warn(f"{error}; the tables' own dwell is assumed")
        return None
    held = board.tables
    if held.cycle and (
        tables is None or (tables.cycle == held.cycle and tables.hardware.switch_a == held.hardware.switch_a)
    ):
        return board
    board.close()
    complaint = f"the board on {found} holds tables for another switch or a detector; run `gonio flash`"
    if port or held.cycle:
        raise BoardError(complaint)
    return None


def settled(chunks: Iterator[Chunk]) -> None:
    """Throws away what was on its way when a command was sent, however much had piled up."""
    until_s, left_s = SYSTEM_CLOCK.monotonic_s() + SETTLING_S, SETTLING_S
    while (left_s > 0 or SYSTEM_CLOCK.monotonic_s() < until_s) and (chunk := next(chunks, None)):
        left_s -= chunk.samples.shape[1] / chunk.rate_hz


def spectrum_of_next(chunks: Iterator[Chunk], seconds: float) -> BlockSpectrum | None:
    """Returns None if the samples end first."""
    pieces: list[Chunk] = []
    for chunk in chunks:
        pieces = [*(pieces if chunk.follows else []), chunk]
        if sum(one.samples.shape[1] for one in pieces) >= seconds * chunk.rate_hz:
            return BlockSpectrum([one.samples for one in pieces], chunk.rate_hz, chunk.centre_hz)
    return None


class SwitchBoard:
    """The thread that reads the samples uses it, and another may close it. It leaves the dwell as it was."""

    def __init__(self, board: Board, channel_hz: tuple[float, float] | None, warn: Warn) -> None:
        assert board.tables.cycle
        self._board: Board | None = board
        self._port, self._cycle, self._warn, self._warn_of_loss = board.port, board.tables.cycle, warn, once(warn)
        self._found_dwell_us = self.dwell_us = board.stepping.dwell_us
        self._clock_hz = board.stepping.clock_hz
        self._first_channel_hz = channel_hz
        self._listen_to(channel_hz)
        self._lock, self._is_closed = threading.Lock(), False
        self._troubles: deque[bool] = deque(maxlen=_TROUBLED_OF[1])
        self._failed_us: deque[float] = deque(maxlen=_REMEMBERED_FAILURES)

    def steered(self, recording: Recording) -> Recording:
        """Returns the recording with each chunk's dwell, and without the samples from while the switch was set."""
        return replace(recording, chunks=lambda: self._chunks(recording.chunks()), note_block=self._troubles.append)

    def look(self, chunks: Iterator[Chunk]) -> DwellChoice | None:
        """Parks the switch to see the band, and then runs it at the best dwell. Returns None if there was no look."""
        choice = None
        if self._channel_hz and self.park(chunks, 0) and (parked := spectrum_of_next(chunks, _LOOK_S)):
            choice = choose_dwell(parked, self._cycle, self._channel_hz, self._clock_hz, self._failed_us)
        if board := self._command(choice.dwell_us if choice else self.dwell_us):
            self.dwell_us = board.stepping.dwell_us
        settled(chunks)
        return choice

    def park(self, chunks: Iterator[Chunk], slot: int) -> bool:
        """Tells whether the samples that come next are from that slot alone."""
        if not self._command(parked_slot=slot):
            return False
        settled(chunks)
        return True

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            if self._board:
                with suppress(BoardError):
                    self._board.step(self._found_dwell_us)
                self._board.close()

    def _listen_to(self, channel_hz: tuple[float, float] | None) -> None:
        is_narrow = channel_hz is not None and channel_hz[1] - channel_hz[0] <= 2 * self._cycle.rate_hz()
        self._channel_hz = channel_hz if is_narrow and self._cycle.channels == 1 else None

    def _chunks(self, chunks: Iterator[Chunk]) -> Iterator[Chunk]:
        pause_s = _PAUSES_S[0]
        while first := next(chunks, None):
            before_us = self.dwell_us
            self._listen_to(first.band_hz or self._first_channel_hz)
            self._tell(self.look(chunks), before_us)
            self._troubles.clear()
            for count, chunk in enumerate(chunks):
                if chunk.band_hz != first.band_hz:  # another channel has other neighbours
                    self._failed_us.clear()
                    pause_s = _PAUSES_S[0]
                    break
                yield replace(chunk, dwell_us=self.dwell_us, follows=chunk.follows and count > 0)
                if sum(self._troubles) >= _TROUBLED_OF[0] and chunk.time_s - first.time_s > pause_s:
                    self._failed_us.append(self.dwell_us)
                    pause_s = min(2 * pause_s, _PAUSES_S[1])
                    break

    def _tell(self, choice: DwellChoice | None, before_us: float) -> None:
        if choice and choice.crowding > CLEAN:
            self._warn(f"no dwell keeps all the neighbours off the channel; {self.dwell_us:.4g} µs is the best")
        elif choice and self.dwell_us != before_us:
            self._warn(f"the dwell is now {self.dwell_us:.4g} µs, which folds the other signals beside the channel")

    def _command(self, dwell_us: float | None = None, parked_slot: int | None = None) -> Board | None:
        """Returns the board if it obeyed. One that has gone is looked for once, since a reset closes its port."""
        with self._lock:
            for _ in range(0 if self._is_closed else 2):
                try:
                    self._board = self._board or Board(self._port)
                    self._board.step(dwell_us, parked_slot)
                    return self._board
                except BoardLost:
                    if self._board:
                        self._board.close()
                    self._board = None
            if not self._is_closed:
                self._warn_of_loss(f"the board on {self._port} has gone, so the dwell cannot be changed")
            return None
