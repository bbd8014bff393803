"""Acquires a fix's phases, a few milliseconds at a time: first the samples, and then the arithmetic."""

from gonio_core.native import load

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from .capture_machine import Capture
    from .detector import Detector
    from .schedule import Schedule
    from .sweeps import Sweeps

_LEVEL = load("gonio_board.detector").LEVEL
_SLICE_US = 20000  # between slices the board answers commands
_SLOWEST_CONVERSION_US = 50  # an ESP32's, through `machine`


class Acquisition:
    def __init__(
        self, schedule: "Schedule", capture: "Capture", detector: "Detector", sweeps: "Sweeps", settle_us: int
    ) -> None:
        self.detector, self.sweeps, self._capture = detector, sweeps, capture
        self._visits, self._readings = schedule.visits, len(schedule.readings)
        self._guard_readings, self._oversample = schedule.readings_per_visit, schedule.oversample
        self.average: int = 1
        self.stated_settle_us = settle_us
        self.set_settling(settle_us)

    def set_settling(self, settle_us: int) -> None:
        self._capture.set_settling(settle_us)
        self.is_settled = settle_us >= self.stated_settle_us
        self._slice_readings = max(_SLICE_US // (settle_us + self._oversample * _SLOWEST_CONVERSION_US), 1)

    def looks(self) -> "Iterator[int]":
        """Each is the level of one guard visit: a quick look for a signal."""
        capture, detector = self._capture, self.detector
        run, program, samples = capture.run, capture.program, detector.samples
        while True:
            run(program, samples, 0, self._guard_readings)
            for stage, a, b, c in detector.stages:
                stage(a, b, c, 1)
            yield detector.visits[_LEVEL]

    def slices(self) -> "Iterator[bool]":
        """Each says whether `sweeps` now holds a fix. Where the signal breaks, the fix ends there."""
        capture, detector, sweeps = self._capture, self.detector, self.sweeps
        run, program, samples = capture.run, capture.program, detector.samples
        stages, visits, visit_count = detector.stages, detector.visits, self._visits
        fold, totals, phases = sweeps.fold, sweeps.totals, sweeps.phases
        readings, per_slice, average = self._readings, self._slice_readings, self.average
        done = 0
        while True:
            first = 0
            while first + per_slice < readings:
                run(program, samples, first, first + per_slice)
                first += per_slice
                yield False
            run(program, samples, first, readings)
            for stage, a, b, c in stages:
                stage(a, b, c, visit_count)
            is_last = done + 1 == average
            is_complete = not fold(visits, totals, phases, 2 * done + 1 if is_last else 2 * done) or is_last
            if average > 1:
                sweeps.add(done)
                if is_complete:
                    sweeps.finish()
            done = 0 if is_complete else done + 1
            yield is_complete
