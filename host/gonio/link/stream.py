"""A board's fixes for as long as they are wanted, across unplugging and resets."""

import time
from collections.abc import Collection, Generator
from contextlib import closing
from dataclasses import replace
from itertools import islice

from gonio.errors import BoardError, Warn, python_warning
from gonio.estimate.calibration import coverage_warning
from gonio.link.board import Board, LinkLost, Settings
from gonio.link.fix import Fix
from gonio.link.ports import find_port, port_with_serial_number, usb_serial_number
from gonio.solvable import Tables

_POLL_S = 0.2
_SILENCE_S = 4.0  # a board sends its status every second


class Stream:
    """A failure to connect at the start is an error. Later ones are waited out."""

    def __init__(self, port: str | None, settings: Settings, warn: Warn, taken: Collection[str] = ()) -> None:
        self._taken = taken
        self._asked_port, self._settings, self._warn = port, settings, warn
        self._board: Board | None = Board(find_port(port, taken))
        self.name = self._board.port
        self.tables: Tables = self._board.tables
        self._serial_number = usb_serial_number(self.name)
        self.identity = self._serial_number or self.name
        self._next_try = 0.0

    @property
    def state(self) -> str:
        return "connected" if self._board else "reconnecting"

    def events(self) -> Generator[Fix | None, None, None]:
        """Each fix, and None several times a second while there is none."""
        while True:
            if board := self._board:
                try:
                    with board, board.borrowed(Settings(raw=self._settings.raw)):
                        yield from self._follow(board)
                except LinkLost as error:
                    self._warn(f"{error}; reconnecting")
                    self._board = None
            yield None
            time.sleep(_POLL_S)
            if time.monotonic() >= self._next_try:
                self._reconnect()

    def _follow(self, board: Board) -> Generator[Fix | None, None, None]:
        board.apply(replace(self._settings, raw=None))
        if doubt := coverage_warning(board.tables, board.status.frequency_hz):
            self._warn(doubt)
        latest_s = 0.0
        while (fix := board.next_fix(_POLL_S)) or board.silent_s < _SILENCE_S:
            if fix and fix.time_s < latest_s and self._settings.commands():  # a reset forgets the settings
                board.apply(self._settings)
                latest_s = 0.0
                continue
            latest_s = fix.time_s if fix else latest_s
            yield fix
        raise LinkLost(f"the board on {board.port} has gone silent")

    def _reconnect(self) -> None:
        """After a reset, a board may come back under another name."""
        renamed = port_with_serial_number(self._serial_number) if self._serial_number else None
        started = time.monotonic()
        try:
            self._board = Board(find_port(renamed or self._asked_port, self._taken))
        except BoardError:
            # A port that is there but does not answer is left free most of the time, for `gonio flash`.
            self._next_try = time.monotonic() + min(4 * (time.monotonic() - started), 3)
        else:
            self.name, self.tables = self._board.port, self._board.tables
            self._warn(f"connected again, on {self.name}")


def bearings(
    port: str | None = None,
    count: int | None = None,
    *,
    frequency_hz: float | None = None,
    average: int | None = None,
    rate_hz: int | None = None,
    squelch_percent: int | None = None,
    raw: bool | None = None,
    warn: Warn = python_warning,
) -> Generator[Fix, None, None]:
    """Yields a board's fixes: `count` of them, or without end. With no port, a lone board is found.

    The other arguments change the board's settings. Raises BoardError if no board answers at the start.
    """
    settings = Settings(frequency_hz, average, rate_hz, squelch_percent, raw=raw)
    with closing(Stream(port, settings, warn).events()) as events:
        yield from islice(filter(None, events), count)
