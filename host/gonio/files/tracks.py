"""Reads a track from an NMEA log or a GPX file."""

import codecs
import datetime as dt
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gonio.errors import DataError, Warn
from gonio.files.text import open_binary, read_text, text_stream
from gonio.gps.nmea import DAY_S, NO_VARIATION, Moment, NmeaReader
from gonio.gps.track import Course, Report, Track

MAX_GPX_BYTES = 20_000_000
MAX_POINTS = 1_000_000
_MOST_SENTENCES = 10_000_000
_MOST_IDLE_LINES = 100_000
_LONGEST_LINE = 4096
_SOON_S = 1e-3


def read_track(path: Path, warn: Warn, near_s: float | None = None) -> Track:
    """A log with no date is put on the day that brings it nearest to `near_s`."""
    with open_binary(path) as stream:
        start = stream.peek(2000)[:2000].replace(b"\0", b"")
    is_gpx = b"<gpx" in start or start.removeprefix(codecs.BOM_UTF8).lstrip(b"\xff\xfe \r\n").startswith(b"<")
    reports, compass = (_from_gpx(path), []) if is_gpx else _from_nmea(path, warn, near_s)
    course = Course()
    places = np.array([course.follow(report) for report in sorted(reports, key=lambda report: report.time_s)])
    if not len(places) or np.isnan(places[:, 1]).all():
        raise DataError(f"{path} holds no position with a time: it is not an NMEA log or a GPX track, or has no fix")
    return Track(places, np.reshape(sorted(compass), (-1, 2)), is_gpx)


def _from_gpx(path: Path) -> list[Report]:
    import gpxpy

    text = read_text(path, MAX_GPX_BYTES)
    if "<!ENTITY" in text:
        raise DataError(f"{path} declares XML entities, which no GPX track needs")
    try:
        tracks = gpxpy.parse(text[text.index("<gpx") :] if "<gpx" in text else text).tracks
    except (gpxpy.gpx.GPXException, ValueError) as error:
        where = re.search(r"line \d+", str(error))
        cause = (
            f"its XML breaks off or is damaged at {where[0]}"
            if where
            else "a point lacks its place, or has a bad value"
        )
        raise DataError(f"{path} is not a whole GPX file: {cause}") from None
    reports = []
    for segment in (segment for track in tracks for segment in track.segments):
        for point in segment.points:
            if point.time and abs(point.latitude) <= 90 and abs(point.longitude) <= 180:
                time_s = point.time.replace(tzinfo=point.time.tzinfo or dt.UTC).timestamp()
                reports.append(Report(time_s, point.latitude, point.longitude))
        reports += [Report(report.time_s + _SOON_S) for report in reports[-1:]]  # between segments there was no fix
    return reports


def _moments(path: Path, reader: NmeaReader) -> Iterator[Moment]:
    with open_binary(path) as stream:
        text = text_stream(stream, str(path))
        idle_lines, sentences = 0, 0
        while line := text.readline(_LONGEST_LINE):
            idle_lines, sentences = (idle_lines + 1) * (reader.sentences == sentences), reader.sentences
            if idle_lines > _MOST_IDLE_LINES or sentences > _MOST_SENTENCES:
                raise DataError(
                    f"{path} is past the limits of a track: {_MOST_SENTENCES:,} NMEA sentences, "
                    f"and {_MOST_IDLE_LINES:,} other lines in a row"
                )
            if not line.startswith("#") and (moment := reader.feed(line)):
                yield moment
    yield reader.moment


def _from_nmea(path: Path, warn: Warn, near_s: float | None) -> tuple[list[Report], list[tuple[float, float]]]:
    reader = NmeaReader()
    timed: list[tuple[float, Moment]] = []
    midnight_s, undated = 0.0, None
    for moment in _moments(path, reader):
        if moment.second is None:
            timed += [(time_s + _SOON_S, moment) for time_s, _ in timed[-1:] if moment.is_void]
            continue
        if timed:
            midnight_s = DAY_S * round((timed[-1][0] - moment.second) / DAY_S)
        if moment.midnight_s is not None:
            undated = (len(timed), moment.midnight_s - midnight_s) if undated is None else undated
            midnight_s = moment.midnight_s
        timed.append((midnight_s + moment.second, moment))
        if len(timed) > MAX_POINTS:
            raise DataError(f"{path} has more than the limit of {MAX_POINTS:,} fixes")
    if undated is None:
        undated = len(timed), DAY_S * round((near_s - timed[0][0]) / DAY_S) if near_s and timed else 0
    times_s = np.array([time_s for time_s, _ in timed])
    times_s[: undated[0]] += undated[1]
    if reader.lacks_variation:
        warn(f"{path}: {NO_VARIATION}")

    # A compass's sentences have no time, and are spread evenly up to the next that has one.
    spans_s = np.diff(times_s, append=times_s[-1:] + 1).clip(0, 2).tolist()
    compass = [
        (time_s + span_s * number / len(moment.headings_deg), heading_deg)
        for time_s, span_s, (_, moment) in zip(times_s.tolist(), spans_s, timed, strict=True)
        for number, heading_deg in enumerate(moment.headings_deg)
    ]
    return [
        moment.report(time_s) for time_s, (_, moment) in zip(times_s.tolist(), timed, strict=True) if moment.says_where
    ], compass
