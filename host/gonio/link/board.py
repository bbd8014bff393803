"""A conversation with a board that runs gonio's firmware."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields
from typing import Self

from gonio.clock import SYSTEM_CLOCK
from gonio.errors import BoardError, BoardLost, DataError
from gonio.fix import Fix, lost_between
from gonio.link.fix_frames import fix_from_frame
from gonio.link.frames import Frame, FrameReader
from gonio.link.ports import close_port, find_port, open_port
from gonio.solvable import Tables
from gonio_core import frames

_REPLY_S = 1.0
_QUIET_S = 0.3
_BOOT_S = 15.0  # a board compiles its firmware when it starts
_PROMPT = b">>> "


@dataclass(frozen=True)
class Settings:
    """What can change without flashing. None leaves a setting as it is."""

    frequency_hz: float | None = None
    average: int | None = None
    rate_hz: int | None = None
    squelch_percent: int | None = None
    spread_limit_deg: int | None = None
    raw: bool | None = None

    def commands(self) -> list[str]:
        values = {
            "freq": None if self.frequency_hz is None else f"{self.frequency_hz:.3f}",
            "average": self.average,
            "rate": self.rate_hz,
            "squelch": None
            if self.squelch_percent is None
            else f"{self.squelch_percent} {self.spread_limit_deg or ''}",
            "raw": None if self.raw is None else int(self.raw),
        }
        return [f"{word} {value}" for word, value in values.items() if value is not None]


@dataclass(frozen=True)
class Status:
    settings: Settings
    frequency_hz: float
    tables_crc: int
    firmware: str
    interpreter: str

    @property
    def can_try_settling(self) -> bool:
        return not self.firmware.startswith("0.1.")

    @classmethod
    def of(cls, frame: Frame) -> "Status":
        said = frame.fields
        if said.protocol != frames.PROTOCOL_VERSION or not (said.frequency_millihz and said.average):
            raise BoardError("the board's firmware is newer than this gonio; update gonio, or run `gonio flash`")
        hertz = said.frequency_millihz / 1000
        settings = Settings(
            hertz, said.average, said.rate_hz, said.squelch_percent, said.spread_limit_deg, bool(said.raw)
        )
        firmware, _, interpreter = frame.text.partition(" ")
        return cls(settings, hertz, said.tables_crc, firmware, interpreter)


@dataclass(frozen=True)
class Stepping:
    """What a board does with an SDR's switch."""

    dwell_clocks: int
    clock_hz: int
    parked_slot: int | None

    @property
    def dwell_us(self) -> float:
        return 1e6 * self.dwell_clocks / self.clock_hz

    @classmethod
    def of(cls, frame: Frame) -> "Stepping":
        said = frame.fields
        return cls(
            said.dwell_clocks, said.clock_hz or 1, None if said.parked_slot == frames.NOT_PARKED else said.parked_slot
        )


class Board:
    """Opens the port, starts the firmware if the board waits at its prompt, and fetches the board's tables."""

    status: Status
    tables: Tables
    stepping: Stepping
    """Only with tables for a switched SDR."""

    def __init__(self, port: str | None = None) -> None:
        self.port = find_port(port)
        self._serial = open_port(self.port)
        self._reader = FrameReader()
        self._waiting: deque[Frame] = deque()
        self._heard_at = SYSTEM_CLOCK.monotonic_s()
        self._last: Fix | None = None
        self._replies_owed = False
        try:
            self._greet()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        close_port(self._serial)

    @property
    def silent_s(self) -> float:
        return SYSTEM_CLOCK.monotonic_s() - self._heard_at

    def command(self, line: str) -> list[Frame]:
        """The frames up to the reply; fixes among them are dropped. Raises BoardError if it is refused."""
        if self._replies_owed:
            # Replies come in order and name only their command. After this one, none can be taken for the next's.
            self._insist("info")
            self._replies_owed = False
        return self._insist(line)

    def _insist(self, line: str) -> list[Frame]:
        for patience_s in (_REPLY_S, 3 * _REPLY_S, 5 * _REPLY_S):
            if (answer := self._ask(line, patience_s)) is not None:
                return answer
        raise BoardLost(f"the board on {self.port} has stopped answering")

    def apply(self, settings: Settings) -> None:
        for line in settings.commands():
            self.command(line)

    def step(self, dwell_us: float | None = None, parked_slot: int | None = None) -> None:
        """Sets an SDR's switch running, at a new dwell if one is given; or parks it."""
        if not self.tables.cycle:
            raise BoardError(f"the board on {self.port} has a detector's tables, and not those of a switched SDR")
        if dwell_us is not None:
            self.command(f"dwell {round(1000 * dwell_us)}")
        self.command("run" if parked_slot is None else f"park {parked_slot}")

    def require_detector(self, cure: str) -> None:
        """Raises BoardError, with the cure, for a board that takes no bearings itself."""
        if self.tables.cycle:
            raise BoardError(
                f"the board on {self.port} only steps the switch of an SDR, which hears the signal; {cure}"
            )

    @contextmanager
    def borrowed(self, settings: Settings) -> Iterator[None]:
        """Applies the settings, and afterwards puts back what they replaced."""
        names = [one.name for one in fields(settings) if getattr(settings, one.name) is not None]
        names += ["spread_limit_deg"] * ("squelch_percent" in names)
        before = Settings(**{name: getattr(self.status.settings, name) for name in names})
        try:
            self.apply(settings)
            yield
        finally:
            with suppress(BoardError):
                for line in before.commands():
                    self._ask(line, _REPLY_S)

    def next_fix(self, patience_s: float) -> Fix | None:
        for frame in self._frames(patience_s):
            if self.status.tables_crc != self.tables.crc:
                raise BoardLost(f"the board on {self.port} has new tables")
            if frame.kind == frames.FIX and frame.fields.axes == self.tables.array.axes:
                average = self.status.settings.average or 1
                lost = self._missing_before(frame)
                self._last = fix_from_frame(
                    frame, self.tables, self.status.frequency_hz, average, SYSTEM_CLOCK.unix_s(), lost
                )
                return self._last
        return None

    def take(self, count: int) -> list[Fix]:
        """A long average can take minutes, so this waits for as long as the board is heard from."""
        fixes: list[Fix] = []
        while len(fixes) < count:
            if fix := self.next_fix(_REPLY_S):
                fixes.append(fix)
            elif self.silent_s > _BOOT_S:
                raise BoardLost(f"the board on {self.port} has stopped sending fixes")
        return fixes

    def _missing_before(self, frame: Frame) -> int:
        said, last = frame.fields, self._last
        if last is None or said.time_s + said.time_us / 1e6 < last.time_s:  # or the board has restarted
            return 0
        return lost_between(last.seq, said.seq)

    def _greet(self) -> None:
        deadline, restarted, patience_s = SYSTEM_CLOCK.monotonic_s() + _BOOT_S, False, _QUIET_S
        while SYSTEM_CLOCK.monotonic_s() < deadline:
            if (answer := self._ask("info", patience_s)) is not None:
                if self._take_tables(answer):
                    self._replies_owed = False  # only to `info`, which no other command can mistake for its own
                    return
            elif self._reader.skipped.endswith(_PROMPT) or _PROMPT + b"info" in self._reader.skipped[-200:]:
                if restarted:
                    break
                self._write(b"\x03\x04")  # mpremote leaves a board at its prompt
                self._reader.skipped.clear()
                deadline, restarted, patience_s = SYSTEM_CLOCK.monotonic_s() + _BOOT_S, True, _QUIET_S
            else:
                if self.silent_s > _QUIET_S:
                    self._write(b"\x02")  # leaves the raw REPL; the firmware ignores it
                patience_s = min(2 * patience_s, 3 * _REPLY_S)  # it may be starting, or busy
        crash = [line for line in self._reader.skipped.decode("ascii", "replace").splitlines() if "Error" in line]
        said = f" (it said {crash[-1][:100]!r})" if crash else ""
        raise BoardLost(f"no gonio firmware answers on {self.port}{said}; run `gonio flash TABLES`")

    def _take_tables(self, answer: list[Frame]) -> bool:
        pieces = {frame.fields.offset: frame.fields.rest for frame in answer if frame.kind == frames.TABLES}
        sizes = [frame.fields.tables_bytes for frame in answer if frame.kind == frames.STATUS]
        data = b"".join(pieces[offset] for offset in sorted(pieces))
        if not sizes or len(data) != sizes[-1]:
            return False
        try:
            self.tables = Tables.from_bytes(data, f"the tables file on {self.port}")
        except DataError as error:
            raise BoardError(str(error)) from None
        return True

    def _ask(self, line: str, patience_s: float) -> list[Frame] | None:
        word = line.split()[0]
        answer: list[Frame] = []
        self._last = None
        self._write(f"\n{line}\n".encode())  # the first newline ends whatever came before
        for frame in self._frames(patience_s):
            if frame.kind == frames.REPLY and frame.text == f"ok {word}":
                return answer
            if frame.kind == frames.REPLY and frame.text.startswith(f"refused {word}"):
                raise BoardError(
                    f"the board refuses `{line.strip().removesuffix('.000')}`:{frame.text.partition(':')[2]}"
                )
            answer.append(frame)
        self._replies_owed = True
        return None

    def _frames(self, patience_s: float) -> Iterator[Frame]:
        deadline = SYSTEM_CLOCK.monotonic_s() + patience_s
        while self._waiting or SYSTEM_CLOCK.monotonic_s() < deadline:
            if not self._waiting:
                self._receive()
                continue
            frame = self._waiting.popleft()
            if frame.kind == frames.FAULT:
                raise BoardError(
                    f"the board on {self.port} has no usable tables: {frame.text}; run `gonio flash TABLES`"
                )
            if frame.kind == frames.STATUS:
                self.status = Status.of(frame)
            if frame.kind == frames.CYCLE:
                self.stepping = Stepping.of(frame)
            yield frame

    def _receive(self) -> None:
        try:
            data = self._serial.read(self._serial.in_waiting or 1)
        except OSError:
            raise BoardLost(f"the port {self.port} has gone") from None
        found = self._reader.feed(data) if data or self.silent_s < _QUIET_S / 2 else self._reader.drain()
        if found:
            self._heard_at = SYSTEM_CLOCK.monotonic_s()
        self._waiting += found

    def _write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except OSError:
            raise BoardLost(f"the port {self.port} has gone, or takes no input") from None
