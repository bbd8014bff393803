"""A board's fixes for as long as they are wanted, across unplugging and resets."""

from collections.abc import Collection, Generator
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from gonio.clock import SYSTEM_CLOCK
from gonio.errors import BoardLost, Warn, python_warning
from gonio.estimate.calibration import coverage_warning
from gonio.fix import Fix
from gonio.link.board import Board, Settings
from gonio.link.flash import update_tables
from gonio.link.ports import find_port, port_with_serial_number, usb_serial_number
from gonio.solvable import Tables
from gonio.sources.base import POLL_S, Event, FixSource, LinkChange, Tuning

_SILENCE_S = 4.0  # a board sends its status every second
# A port that is there but does not answer is left free four fifths of the time, so that `gonio flash` can have it.
_REST_RATIO = 4
_LONGEST_REST_S = 3.0


class BoardSource(FixSource):
    """A failure to connect at the start is an error. The search for the board leaves the `taken` ports alone."""

    has_own_clock = True
    settings = frozenset({"frequency_hz", "squelch_percent"})

    def __init__(self, port: str | None, settings: Settings, warn: Warn, taken: Collection[str] = ()) -> None:
        self._asked_port, self._settings, self._warn, self._taken = port, settings, warn, taken
        self._connection = ExitStack()
        self._board: Board | None = None
        self._retry_at_s = 0.0
        self._connect(port)
        self._serial_number = usb_serial_number(self.name)
        self.identity = self._serial_number or self.name

    def read(self, timeout_s: float) -> list[Event]:
        if not self._board:
            SYSTEM_CLOCK.sleep(timeout_s)
            return self._reconnect() if SYSTEM_CLOCK.monotonic_s() >= self._retry_at_s else []
        try:
            return self._next_fix(self._board, timeout_s)
        except BoardLost as error:
            self.close()
            self._warn(f"{error}; reconnecting")
            return [LinkChange("reconnecting")]

    @property
    def tuning(self) -> Tuning:
        return self._tuning

    def tune(self, tuning: Tuning) -> None:
        if not self._board:
            raise BoardLost(f"the board on {self.name} has gone, so it cannot be tuned now")
        changes: dict[str, Any] = {
            name: value for name in self.settings if (value := getattr(tuning, name)) is not None
        }
        self._apply(self._board, Settings(**changes))
        self._settings = replace(self._settings, **changes)

    def use_tables(self, tables: Tables) -> None:
        """Stores them on the board, which restarts. If that fails, the next read connects again."""
        self.close()
        update_tables(tables, self.name)
        self._connect(self.name)

    def close(self) -> None:
        self._board = None
        self._connection.close()

    def _connect(self, port: str | None) -> None:
        with ExitStack() as connection:
            board = connection.enter_context(Board(find_port(port, self._taken)))
            board.require_detector("name the SDR, as in `gonio monitor --iq rtl://127.0.0.1:1234`")
            connection.enter_context(board.borrowed(Settings(raw=self._settings.raw)))
            self._apply(board, replace(self._settings, raw=None))
            self._connection = connection.pop_all()
        self._board, self._latest_s = board, 0.0
        self.name, self.tables = board.port, board.tables

    def _apply(self, board: Board, settings: Settings) -> None:
        board.apply(settings)
        self._tuning = Tuning(board.status.frequency_hz, squelch_percent=board.status.settings.squelch_percent)
        if doubt := coverage_warning(board.tables, board.status.frequency_hz):
            self._warn(doubt)

    def _next_fix(self, board: Board, timeout_s: float) -> list[Event]:
        if not (fix := board.next_fix(timeout_s)):
            if board.silent_s >= _SILENCE_S:
                raise BoardLost(f"the board on {board.port} has gone silent")
            return []
        has_restarted, self._latest_s = fix.time_s < self._latest_s, fix.time_s
        if has_restarted and self._settings.commands():  # it has forgotten them, so this fix may be wrong
            board.apply(self._settings)
            return []
        return [fix]

    def _reconnect(self) -> list[Event]:
        """After a reset, a board may come back under another name."""
        renamed = port_with_serial_number(self._serial_number) if self._serial_number else None
        started_s = SYSTEM_CLOCK.monotonic_s()
        try:
            self._connect(renamed or self._asked_port)
        except BoardLost:
            now_s = SYSTEM_CLOCK.monotonic_s()
            self._retry_at_s = now_s + min(_REST_RATIO * (now_s - started_s), _LONGEST_REST_S)
            return []
        self._warn(f"connected again, on {self.name}")
        return [LinkChange("connected")]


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
    with closing(BoardSource(port, settings, warn)) as source:
        events = chain.from_iterable(iter(lambda: source.read(POLL_S), None))
        yield from islice((event for event in events if isinstance(event, Fix)), count)
