"""Builds the live pipeline, and owns its one loop: source, stages, groups, sightings (docs/architecture.md)."""

import math
import queue
from collections.abc import Iterator
from concurrent.futures import Future
from dataclasses import replace

from gonio.clock import SYSTEM_CLOCK, Clock
from gonio.errors import BoardError, GonioError, Warn
from gonio.fix import Fix
from gonio.monitor.commands import Command
from gonio.monitor.controls import Controls
from gonio.monitor.hunt import Hunt
from gonio.monitor.live_state import LiveState
from gonio.monitor.options import MonitorOptions
from gonio.monitor.snapshot import Snapshot
from gonio.monitor.stages.averaging import average
from gonio.monitor.stages.base import Stage
from gonio.monitor.stages.grouping import ByBurst, ByCount, Grouping
from gonio.monitor.stages.noise import WARM_UP_FIXES, NoiseStage
from gonio.monitor.stages.pose import PoseStage
from gonio.monitor.station import Sighting
from gonio.sources.base import POLL_S, BandScan, End, Event, FixSource, LinkChange

__all__ = ["MonitorOptions", "Session"]

_LONGEST_DELAY_S = 5.0  # an older fix is from a replay


class Session:
    """One thread steps it. Any thread may `submit` a command or take a `snapshot`. `tell` gets what commands do."""

    def __init__(
        self,
        source: FixSource,
        options: MonitorOptions,
        warn: Warn,
        clock: Clock = SYSTEM_CLOCK,
        tell: Warn = lambda _: None,
    ) -> None:
        self.source, self._options, self._array, self._clock = source, options, source.tables.array, clock
        self.hunt = (
            Hunt(window_s=options.map_window_s, clock=clock, transmitters=options.transmitters)
            if options.map_window_s
            else None
        )
        self._state = LiveState(source, options.station, options.hold_s, clock)
        self._stages = _stages(source, options, warn, clock)
        self._grouping: Grouping = ByBurst() if options.bursts else ByCount(options.average)
        self._commands: queue.SimpleQueue[tuple[Command, Future[str]]] = queue.SimpleQueue()
        self._sightings: list[Sighting] = []
        self._still_wanted = options.count or math.inf
        self._controls = Controls(source, options, self._state, self.hunt, self._flush, (tell, warn), clock)

    def steps(self) -> Iterator[list[Sighting]]:
        """Steps until the source ends or `count` is reached. It yields in silence too, so that views can redraw."""
        while self._still_wanted:
            yield self.step()

    def step(self) -> list[Sighting]:
        """Runs the commands that wait, reads the source once, and returns the sightings that are complete."""
        while not self._commands.empty():
            self._run(*self._commands.get())
        events = self.source.read(POLL_S)
        for event in events:
            self._take(event)
        if not events:
            self._push([])
        self._controls.end_full_turn()
        sightings, self._sightings = self._sightings, []
        return sightings

    def submit(self, command: Command) -> Future[str]:
        """Returns a future of what was done, in words, or of the GonioError that refused it."""
        outcome: Future[str] = Future()
        self._commands.put((command, outcome))
        return outcome

    def snapshot(self) -> Snapshot:
        """Returns what the live views show now."""
        return replace(self._state.snapshot(), panel=self._controls.panel())

    def announce(self, text: str, is_warning: bool = False) -> None:
        """Shows it in the terminal and to every viewer. Any thread may."""
        self._controls.announce(text, is_warning)

    def close(self) -> None:
        """Closes the recording. The source is its opener's to close."""
        self._controls.close()

    def _run(self, command: Command, outcome: Future[str]) -> None:
        if not outcome.set_running_or_notify_cancel():
            return
        try:
            outcome.set_result(self._controls.run(command))
        except GonioError as refusal:
            outcome.set_exception(refusal)

    def _take(self, event: Event) -> None:
        match event:
            case Fix():
                self._push([event])
            case BandScan():
                self._state.add_scan(event)
            case LinkChange():
                array = self.source.tables.array
                if (array.axes, array.pairs) != (self._array.axes, self._array.pairs):
                    raise BoardError(f"the board on {self.source.name} now has another array's tables; start again")
                self._state.link = event.link
                self._flush()
            case End():
                self._flush()
                self._still_wanted = 0

    def _push(self, fixes: list[Fix]) -> None:
        for stage in self._stages:
            fixes = stage.push(fixes)
        self._deliver(fixes)

    def _flush(self) -> None:
        fixes: list[Fix] = []
        for stage in self._stages:
            fixes = stage.push(fixes) + stage.flush()
        self._deliver(fixes)
        self._complete(self._grouping.end())

    def _deliver(self, fixes: list[Fix]) -> None:
        for fix in fixes:
            if not self._still_wanted:  # so that a recording ends where the rows do
                return
            self._state.add_fix(fix)
            if self.hunt and fix.pose:
                self.hunt.move("", self._options.station.posed(fix.pose))
            self._controls.add(fix)
            if group := self._grouping.add(fix):
                self._complete(group)
            elif self._options.bursts and fix.valid:  # the live views need not wait for a burst's end
                self._show([fix])

    def _complete(self, group: list[Fix]) -> None:
        if group and self._still_wanted:
            sighting = self._show(group)
            if sighting.fix.valid or not self._options.valid_only:
                self._sightings.append(sighting)
                self._still_wanted -= 1

    def _show(self, group: list[Fix]) -> Sighting:
        mean, averaged = average(group, self.source.tables)
        sighting = self._options.station.sight(mean, self._array.axes, averaged, sum(fix.signal for fix in group) or 1)
        self._state.add_sighting(sighting)
        if self.hunt and not self._controls.turn and (line := sighting.line_of_bearing):
            age_s = self._clock.unix_s() - mean.unix_time_s  # fixes wait for the GPS, and so come in bunches
            self.hunt.add("", line, age_s if 0 < age_s < _LONGEST_DELAY_S else 0)
        return sighting


def _stages(source: FixSource, options: MonitorOptions, warn: Warn, clock: Clock) -> list[Stage]:
    stages: list[Stage] = []
    if not source.scans_band and (options.noise or not source.measures_noise):
        warm_up = min((options.count or WARM_UP_FIXES) * options.average, WARM_UP_FIXES)
        stages.append(NoiseStage(source, options.noise, warm_up, warn, clock))
    if options.gps:
        stages.append(
            PoseStage(
                options.gps,
                warn,
                clock,
                nose_deg=options.nose_deg,
                needs_heading=options.station.heading_deg is None,
                source_has_clock=source.has_own_clock,
            )
        )
    return stages
