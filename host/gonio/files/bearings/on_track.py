"""Finds each row's place and heading on a track, by its time."""

import datetime as dt
from pathlib import Path

import numpy as np

from gonio.errors import DataError, Warn
from gonio.files.bearings.options import BearingOptions
from gonio.files.bearings.sheet import Sheet
from gonio.files.bearings.times import Times, span_words, times_of, zone_named
from gonio.files.tracks import read_track
from gonio.gps.nmea import DAY_S
from gonio.gps.track import ROLLOVER_WORDS, Track, rollover_s
from gonio.numerics import Floats

_HOUR_S = 3600


class TrackMatcher:
    def __init__(self, path: Path, options: BearingOptions, warn: Warn) -> None:
        self._path, self._options, self._warn = path, options, warn
        self._track: Track | None = None

    def match(self, sheet: Sheet, times: Times) -> tuple[Floats, Floats]:
        """Returns each row's time, and its latitude, longitude and heading then; NaN where the track has no fix."""
        near_s = float(np.nan_to_num(np.fmax.reduce(times.readings_s[0]))) if times.has_dates else None
        track = self._track = self._track or read_track(self._path, self._warn, near_s)
        track_s = track.places[np.isfinite(track.places[:, 1]), 0] + self._options.track_shift_s
        readings_s = times.readings_s if times.has_dates else [self._on_the_tracks_day(sheet, track_s)]
        shifts_s = [rollover_s(track_s, reading_s) for reading_s in readings_s]
        poses = [
            track.at(reading_s - shift_s - self._options.track_shift_s)[:, :3]
            for reading_s, shift_s in zip(readings_s, shifts_s, strict=True)
        ]
        counts = [int(np.isfinite(one[:, 0]).sum()) for one in poses]
        best = int(np.argmax(counts))
        if len(counts) > 1 and min(counts) == max(counts) > 0:
            raise DataError(f"{sheet.name}: the dates may have the day or the month first; write them as 2026-06-25")
        times_s, track_s = readings_s[best], track_s + shifts_s[best]
        if shifts_s[best]:
            self._warn(f"{self._path} {ROLLOVER_WORDS}")
        self._warn_of_times(sheet, times_s, track_s, counts[best], times.is_zone_assumed)
        return times_s, poses[best]

    def _on_the_tracks_day(self, sheet: Sheet, track_s: Floats) -> Floats:
        if np.ptp(track_s) > DAY_S:
            raise DataError(
                f"{sheet.name} has times with no date, and {self._path} is longer than a day; add a date column"
            )
        middle_s = float(track_s[0] + track_s[-1]) / 2
        day = dt.datetime.fromtimestamp(max(middle_s, 0), zone_named(self._options.timezone)).date()
        times = times_of(sheet, self._options.timezone, day)
        assert times
        return times.readings_s[0] + DAY_S * np.round((middle_s - times.readings_s[0]) / DAY_S)

    def _warn_of_times(
        self, sheet: Sheet, times_s: Floats, track_s: Floats, matched: int, is_zone_assumed: bool
    ) -> None:
        is_known = np.isfinite(times_s)
        if "unix_time_s" not in sheet.numbers and not is_known.all():
            self._warn(
                f"{sheet.name} line {sheet.lines[~is_known][0]}: the time is not understood, or is in the hour when "
                "the clocks change; write it as 2026-06-25 14:30:00, or with +02:00 after it"
            )
        if not is_known.any():
            return
        first_s, last_s = times_s[is_known].min(), times_s[is_known].max()
        if matched < is_known.sum() / 2:
            self._warn(
                f"{sheet.name} runs from {span_words(times_s)}, and {self._path} from {span_words(track_s)}; "
                "give --timezone for local times, or --track-shift for a clock that is off"
            )
        elif is_zone_assumed and (first_s - _HOUR_S > track_s[0] or last_s + _HOUR_S < track_s[-1]):
            self._warn(
                f"{sheet.name} has times with no zone, which are taken as UTC; if they are local, give --timezone"
            )
