"""Carries out a session's commands, and keeps what they switch on: the recording and a calibration turn."""

import datetime as dt
from collections import deque
from collections.abc import Callable
from itertools import count
from pathlib import Path

from gonio.clock import Clock
from gonio.errors import GonioError, Warn
from gonio.estimate.calibration import coverage_warning
from gonio.estimate.turn import NEAREST_BEACON_M, USUAL_SIGMA_DEG, known_from_drive
from gonio.fix import Fix
from gonio.monitor.commands import Calibrate, Command, EndTurn, Follow, Record, Reset, Retune
from gonio.monitor.hunt import Hunt
from gonio.monitor.live_state import LiveState
from gonio.monitor.options import MonitorOptions
from gonio.monitor.outputs.record import RollingRecorder
from gonio.monitor.resume import restore
from gonio.monitor.snapshot import Notice, Panel, TurnView
from gonio.monitor.turn import Turn
from gonio.sources.base import FixSource, Target, Tuning
from gonio.units import format_hertz

_SETTINGS = {"frequency_hz": "tune", "gain_db": "gain", "squelch_percent": "squelch"}
_KEPT_NOTICES = 8
_MOST_FOXES = 24


class Controls:
    """Only the session's thread may use it, but for `panel` and `announce`. `flush` empties the session's stages."""

    def __init__(
        self,
        source: FixSource,
        options: MonitorOptions,
        state: LiveState,
        hunt: Hunt | None,
        flush: Callable[[], None],
        voices: tuple[Warn, Warn],
        clock: Clock,
    ) -> None:
        self._source, self._options, self._state, self._hunt = source, options, state, hunt
        self._flush, (self._tell, self._warn), self._clock = flush, voices, clock
        self._notices: deque[Notice] = deque(maxlen=_KEPT_NOTICES)
        self._numbers, self._foxes = count(1), list(options.foxes)
        self._folder = options.record.parent if options.record else options.folder
        self._recording_trouble: str | None = None
        self.turn: Turn | None = None
        self._with_pattern = True
        self._recorder = RollingRecorder(
            options.record or self._dated("hunt", ".csv"),
            self._warn,
            has_gps=bool(options.gps),
            is_measured=source.measures_noise,
            resumes=options.resume,
        )
        if options.record:
            self._begin_recording()

    def panel(self) -> Panel:
        turn, path = self.turn, self._recorder.path
        return Panel(
            self._offered(),
            self._source.tuning,
            tuple(self._foxes),
            path.name if path and self._recorder.is_running else None,
            self._recording_trouble,
            TurnView(turn.coverage.is_done.tolist(), turn.range_m) if turn else None,
            tuple(self._notices),
        )

    def announce(self, text: str, is_warning: bool = False) -> str:
        """Shows it in the terminal and to every viewer, and returns it."""
        self._notices.append(Notice(next(self._numbers), text, is_warning))
        (self._warn if is_warning else self._tell)(text)
        return text

    def run(self, command: Command) -> str:
        """Returns what was done, in words. Raises GonioError if it was not."""
        match command:
            case Retune():
                return self.announce(self._retune(command.tuning))
            case Follow():
                return self.announce(self._follow(command.target))
            case Record():
                return self.announce(self._record(command.is_on))
            case Reset():
                self._require("reset", "there is no map, since the station has no GPS")
                return self.announce("a new hunt has begun" + self._forget())
            case Calibrate():
                return self.announce(self._begin_turn(command))
            case EndTurn():
                return self.announce(self._end_turn(command.is_used))

    def add(self, fix: Fix) -> None:
        """A beacon's fixes go to the turn, and are no part of the hunt."""
        if self.turn:
            self.turn.add(fix)
            return
        try:
            self._recorder.add(fix, self._source.tables)
        except GonioError as error:
            self._stop_recording_for(error)

    def end_full_turn(self) -> None:
        if self.turn and self.turn.is_enough:
            try:
                self.run(EndTurn(is_used=True))
            except GonioError as refusal:
                self.announce(f"the calibration has failed: {refusal}", is_warning=True)

    def close(self) -> None:
        self._recorder.close()

    def _offered(self) -> tuple[str, ...]:
        source = self._source
        is_live = bool(source.settings) and not source.tables.array.signal.is_sound
        can = {
            "record": is_live or bool(self._options.record),
            "calibrate": is_live and bool(self._options.gps) and not self._options.station.upright,
            "reset": bool(self._hunt),
            "download": bool(self._hunt),
        }
        settings = [word for name, word in _SETTINGS.items() if name in source.settings]
        return (*settings, *[word for word, is_offered in can.items() if is_offered])

    def _require(self, word: str, refusal: str) -> None:
        if word not in self._offered():
            raise GonioError(refusal)

    def _retune(self, tuning: Tuning) -> str:
        source, before_hz = self._source, self._source.tuning.frequency_hz
        for name in ("gain_db", "squelch_percent"):
            if getattr(tuning, name) is not None:
                self._require(_SETTINGS[name], f"{source.name} has no {_SETTINGS[name]} to set")
        if self.turn and tuning.frequency_hz:
            raise GonioError("a calibration is going on at this frequency; end it first")
        source.tune(tuning)
        self._flush()
        done = []
        if hertz := tuning.frequency_hz:
            self._state.note_tuning(hertz)
            self._state.note_target(None)
            self._remember(before_hz, hertz)
            done += [f"tuned to {format_hertz(hertz)}", coverage_warning(source.tables, hertz) or ""]
        if tuning.gain_db is not None:
            done.append(f"the gain is the nearest to {tuning.gain_db:g} dB")
        if tuning.squelch_percent is not None:
            done.append(f"the squelch is at {tuning.squelch_percent}%")
        return "; ".join(filter(None, done))

    def _remember(self, *frequencies_hz: float | None) -> None:
        for hertz in filter(None, frequencies_hz):
            if all(hertz != known_hz for _, known_hz in self._foxes) and len(self._foxes) < _MOST_FOXES:
                self._foxes.append(("", hertz))

    def _follow(self, target: Target | None) -> str:
        if target and self._source.scans_band and not self._state.is_listed(target):
            raise GonioError("no such source is listed")
        self._source.follow(target)
        self._state.note_target(target)
        return f"following {format_hertz(round(target.frequency_hz)) if target else 'the strongest'}"

    def _begin_recording(self) -> None:
        options, earlier = self._options, self._recorder.path
        self._recorder.start(self._source.tables)
        if not earlier:
            return
        done = f"the recording goes on in {self._recorder.path}"
        if self._hunt and options.map_window_s:
            now_s = self._clock.unix_s()
            kept = restore(self._hunt, earlier, options.station, options.noise, options.map_window_s, now_s, self._warn)
            done += f", and {kept:,} earlier bearings are on the map"
        self._tell(done)

    def _record(self, is_on: bool) -> str:
        self._require("record", f"{self._source.name} is not live, so there is nothing to record")
        self._flush()
        if not is_on:
            self._recorder.close()
        elif not self._recorder.is_running:
            self._recorder.start(self._source.tables)
        self._recording_trouble = None
        return f"recording into {self.panel().recording}" if is_on else "the recording has stopped"

    def _stop_recording_for(self, error: GonioError) -> None:
        self._recorder.close()
        cause = str(error).rpartition(": ")[2].lower()  # without the path, which is not for every viewer
        self._recording_trouble = self.announce(
            f"the recording has stopped: {cause}; the hunt goes on", is_warning=True
        )

    def _forget(self) -> str:
        """Empties the map, and returns the rest of a sentence about it."""
        self._flush()
        if self._hunt:
            self._hunt.clear()
        try:
            self._recorder.roll(self._source.tables)
        except GonioError as error:
            self._stop_recording_for(error)
        return f", and the recording goes on in {name}" if (name := self.panel().recording) else ""

    def _begin_turn(self, command: Calibrate) -> str:
        self._require("calibrate", "a turn needs a live receiver that lies flat, and a GPS")
        self._flush()
        self.turn = Turn(self._source.tables.array, command.beacon, NEAREST_BEACON_M)
        self._with_pattern = command.with_pattern
        return "calibrating: 300 m or more from the beacon, drive slow circles to the left and to the right"

    def _end_turn(self, is_used: bool) -> str:
        if not (turn := self.turn):
            raise GonioError("no calibration is going on")
        self._flush()
        self.turn = None
        if not is_used:
            return "the calibration was given up, and nothing has changed"
        tables, doubts = self._source.tables, list[str]()
        known, azimuths, _ = known_from_drive(
            tables.array, turn.drive(), turn.beacon, 0, USUAL_SIGMA_DEG, doubts.append
        )
        tables = tables.fit(known, False, doubts.append, with_pattern=self._with_pattern, azimuths=azimuths).tables
        try:
            tables.save(path := self._dated("calibrated", ".bin"))
            saved = f"saved as {path.name}"
        except GonioError:
            saved = "not saved, since the file cannot be written"
        self._source.use_tables(tables)
        self._state.note_tuning(self._source.tuning.frequency_hz or tables.frequency_hz)
        return "; ".join([f"calibrated, and {saved}", "the map starts afresh" + self._forget(), *doubts])

    def _dated(self, stem: str, suffix: str) -> Path:
        """Returns a name that no file has."""
        stamp = dt.datetime.fromtimestamp(self._clock.unix_s(), dt.UTC)
        names = (f"{stem}-{stamp + dt.timedelta(seconds=later):%Y%m%d-%H%M%S}{suffix}" for later in count())
        return next(path for name in names if not (path := self._folder / name).exists())
