"""NMEA 0183 sentences, through pynmea2, gathered into a report for each moment."""

import datetime as dt
import math
import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import pynmea2

from gonio.gps.track import Report

DAY_S = 86_400
NO_VARIATION = "the compass is magnetic, and no sentence gives the variation, so the course is used in its place"
_KNOT_M_S = 1852 / 3600
_SENTENCE = re.compile(r"\$[A-OQ-Z][A-Z](RMC|GGA|GLL|GNS|VTG|ZDA|HDT|THS|HDG|HDM),[ -#%-)+-~]*(?:\*[0-9A-Fa-f]{2}|$)")
_NO_FIX_MODES = ("N", "E")  # none, and dead reckoning


@dataclass(eq=False)
class Moment:
    """What the sentences of one time of day have said."""

    second: float | None = None
    """Of the day, in UTC."""
    midnight_s: float | None = None
    """Unix time, if one of them had the date."""
    lat_lon: tuple[float, float] | None = None
    is_void: bool = False
    course_deg: float = math.nan
    speed_m_s: float = math.nan
    headings_deg: list[float] = field(default_factory=list)
    _digits: int = 0

    @property
    def says_where(self) -> bool:
        return self.is_void or self.lat_lon is not None

    def report(self, time_s: float) -> Report:
        if self.is_void or not self.lat_lon:
            return Report(time_s)
        return Report(time_s, *self.lat_lon, self.course_deg, self.speed_m_s)

    def take_place(self, sentence: Any) -> None:
        """Of several sentences, the one with the most digits."""
        lat_lon = sentence.latitude, sentence.longitude
        has_sides = sentence.lat_dir in ("N", "S") and sentence.lon_dir in ("E", "W")
        if not (sentence.lat and sentence.lon and has_sides and abs(lat_lon[0]) <= 90 and abs(lat_lon[1]) <= 180):
            self.is_void = True
        elif len(sentence.lat) >= self._digits:
            self.lat_lon, self._digits = lat_lon, len(sentence.lat)


class NmeaReader:
    def __init__(self) -> None:
        self.moment = Moment()
        self.sentences = 0
        self.place_sentences = 0
        """How many have told a place, or that there is no fix."""
        self.lacks_variation = False
        """Whether a magnetic heading has come, with nothing to make it true."""
        self._variation_deg = math.nan
        self._has_true_heading = False

    def feed(self, line: str) -> Moment | None:
        """The moment that this line ends, if it does. What is damaged or unknown is passed over."""
        ended = None
        for match in _SENTENCE.finditer(line.strip()):
            with suppress(ValueError, TypeError, AttributeError, IndexError):
                kind, text = match[1], match[0]
                if kind == "THS":  # unknown to pynmea2, and HDT but for its status
                    text = _as_hdt(text)
                sentence = pynmea2.parse(text)
                self.sentences += 1
                ended = self._begin(sentence, kind) or ended
                self._take(sentence, kind)
        return ended

    def _begin(self, sentence: Any, kind: str) -> Moment | None:
        if kind not in ("RMC", "GGA", "GLL", "GNS", "ZDA"):
            return None
        stamp = sentence.timestamp
        second = (
            3600 * stamp.hour + 60 * stamp.minute + stamp.second + stamp.microsecond / 1e6
            if isinstance(stamp, dt.time)
            else None
        )
        # With no fix, some receivers give no time either.
        is_lost = second is None and kind != "ZDA" and not _has_fix(sentence, kind)
        if second == self.moment.second or (second is None and not is_lost):
            return None
        ended, self.moment = self.moment, Moment(second)
        return ended

    def _take(self, sentence: Any, kind: str) -> None:
        moment = self.moment
        if kind in ("RMC", "GGA", "GLL", "GNS"):
            self.place_sentences += 1
            if _has_fix(sentence, kind):
                moment.take_place(sentence)
            else:
                moment.is_void = True
        if kind == "RMC":
            moment.course_deg, moment.speed_m_s = (
                _number(sentence.true_course),
                _number(sentence.spd_over_grnd) * _KNOT_M_S,
            )
            self._note_variation(sentence.mag_variation, sentence.mag_var_dir)
        if kind == "VTG" and math.isnan(moment.speed_m_s):
            moment.course_deg, moment.speed_m_s = (
                _number(sentence.true_track),
                _number(sentence.spd_over_grnd_kts) * _KNOT_M_S,
            )
        if kind in ("RMC", "ZDA") and isinstance(day := sentence.datestamp, dt.date) and not moment.is_void:
            moment.midnight_s = dt.datetime.combine(day, dt.time(), dt.UTC).timestamp()
        if kind[0] in "HT" and math.isfinite(heading_deg := self._heading_deg(sentence, kind)):
            moment.headings_deg.append(heading_deg % 360)

    def _heading_deg(self, sentence: Any, kind: str) -> float:
        heading_deg = _number(sentence.heading)
        if kind in ("HDT", "THS"):
            self._has_true_heading |= math.isfinite(heading_deg)
            return heading_deg
        if kind == "HDG":
            self._note_variation(sentence.variation, sentence.var_dir)
            heading_deg += _eastward(sentence.deviation or 0, sentence.dev_dir)
        if self._has_true_heading:
            return math.nan
        self.lacks_variation = math.isfinite(heading_deg) and math.isnan(self._variation_deg)
        return heading_deg + self._variation_deg

    def _note_variation(self, size: Any, side: str) -> None:
        if side in ("E", "W") and math.isfinite(variation_deg := _eastward(size, side)):
            self._variation_deg = variation_deg


def _as_hdt(text: str) -> str:
    body, _, checksum = text[1:].partition("*")
    if checksum and int(checksum, 16) != pynmea2.NMEASentence.checksum(body):
        raise ValueError(text)
    _, heading, status = body.split(",")
    return f"$GPHDT,{heading if status == 'A' else ''},T"


def _has_fix(sentence: Any, kind: str) -> bool:
    if kind == "GGA":
        return sentence.gps_qual not in (None, 0, 6)
    if kind == "GNS":
        return bool(set(sentence.mode_indicator) - set(_NO_FIX_MODES))
    mode = sentence.mode_indicator if kind == "RMC" else sentence.faa_mode
    return sentence.status == "A" and mode not in _NO_FIX_MODES


def _number(value: Any) -> float:
    try:
        return number if math.isfinite(number := float(value)) else math.nan
    except (TypeError, ValueError):
        return math.nan


def _eastward(size: Any, side: str) -> float:
    return _number(size) * (-1 if side == "W" else 1)
