"""Each row's time, from a date and a time as people write them."""

import datetime as dt
import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from gonio.errors import DataError
from gonio.files.bearings.sheet import Labels, Sheet
from gonio.files.numbers import parse_number
from gonio.numerics import Floats

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_DATE = re.compile(r"(\d{1,4})([-/. ])(\d{1,2}|[A-Z]{3})[A-Z]*\2(\d{1,4})(?![\d:])[,T ]*")
_CLOCK = re.compile(r"(\d{1,2})[:.H](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))?\s*([AP]M)?\s*(Z|UTC|GMT|[-+]\d\d:?\d\d)?")
_OFFSET = re.compile(r"(?:UTC|GMT)?([-+])(\d{1,2})(?::?([0-5]\d))?")
_MILLISECONDS = 1e11  # as seconds, that would be the year 5138
_SPREADSHEET_EPOCH = dt.date(1899, 12, 30)
_QUARTER_HOUR_S = 900  # zones are offset by whole quarters of an hour, so each quarter lies within one date
_NO_DATE = dt.date(1970, 1, 1)


class Times(NamedTuple):
    readings_s: list[Floats]
    """Unix times, or NaN where not understood. Dates such as 05/06/2026 give two: day first, and month first."""
    is_zone_assumed: bool = False
    has_dates: bool = True


def zone_named(name: str | None) -> dt.tzinfo:
    """Such as Europe/Zurich, +01:00 or UTC-5."""
    if name is None:
        return dt.UTC
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        if match := _OFFSET.fullmatch(name.upper()):
            offset = dt.timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
            return dt.timezone(-offset if match[1] == "-" else offset)
        return ZoneInfo(name)
    raise DataError(f"--timezone {name[:60]!r} is not known; write it as Europe/Zurich or +01:00")


def times_of(sheet: Sheet, timezone: str | None, day: dt.date | None = None) -> Times | None:
    """Returns None if the sheet has no times. One with no date is put on `day`."""
    if "unix_time_s" in sheet.numbers:
        return Times([sheet.numbers["unix_time_s"]])
    if not (stamps := _stamps(sheet)):
        return None
    is_utc = bool(re.search("utc|gmt", sheet.headers.get("time", "")))
    reader = _StampReader(dt.UTC if is_utc else zone_named(timezone), day or _NO_DATE)
    readings_s = [np.array([reader.unix_s(text, True) for text in stamps.texts])]
    if reader.has_two_orders:
        readings_s.append(np.array([reader.unix_s(text, False) for text in stamps.texts]))
        understood = [np.isfinite(reading_s).sum() for reading_s in readings_s]
        readings_s = [one for one, count in zip(readings_s, understood, strict=True) if count == max(understood)]
    is_zone_assumed = reader.lacks_zone and not is_utc and timezone is None
    return Times([reading_s[stamps.codes] for reading_s in readings_s], is_zone_assumed, not reader.lacks_date)


def days_of(times_s: Floats, timezone: str | None) -> Labels:
    """Returns each time's date, in that zone."""
    zone, is_known = zone_named(timezone), (times_s > 0) & (times_s < _MILLISECONDS)
    quarters, codes = np.unique(np.where(is_known, times_s // _QUARTER_HOUR_S, -1), return_inverse=True)
    days = [
        dt.datetime.fromtimestamp(_QUARTER_HOUR_S * one, zone).date().isoformat() if one >= 0 else ""
        for one in quarters.tolist()
    ]
    texts, day_codes = np.unique(days, return_inverse=True)
    return Labels(texts.tolist(), day_codes[codes])


def span_words(times_s: Floats) -> str:
    known_s = times_s[np.isfinite(times_s)].clip(0, _MILLISECONDS)
    if not len(known_s):
        return "no time that is understood"
    return "{:%Y-%m-%d %H:%M:%S} to {:%Y-%m-%d %H:%M:%S} UTC".format(
        *[dt.datetime.fromtimestamp(float(end_s), dt.UTC) for end_s in (known_s.min(), known_s.max())]
    )


def _stamps(sheet: Sheet) -> Labels | None:
    dates, clocks = sheet.texts.get("date"), sheet.texts.get("time")
    if not dates or not clocks:
        return clocks or (dates if dates and any(":" in text for text in dates.texts) else None)
    pairs, codes = np.unique(np.column_stack([dates.codes, clocks.codes]), axis=0, return_inverse=True)
    texts = [_joined(dates.texts[date], clocks.texts[clock]) for date, clock in pairs.tolist()]
    return Labels(texts, codes.ravel())


def _joined(date: str, clock: str) -> str:
    if re.fullmatch(r"[3-7]\d{4}", date):  # a spreadsheet's count of days
        date = str(_SPREADSHEET_EPOCH + dt.timedelta(int(date)))
    clock = f"{clock[:-2]}:{clock[-2:]}" if re.fullmatch(r"\d{3,4}", clock) else clock  # 0915
    return f"{date.removesuffix(' 00:00:00')} {clock}".strip() if _CLOCK.fullmatch(clock.upper()) else clock


class _StampReader:
    """Notes what the cells leave open, as it reads them."""

    def __init__(self, zone: dt.tzinfo, day: dt.date) -> None:
        self._zone, self._day = zone, day
        self.has_two_orders = self.lacks_zone = self.lacks_date = False

    def unix_s(self, cell: str, is_day_first: bool) -> float:
        text = cell.strip().upper()
        if ":" not in text:
            with suppress(ValueError):
                number = parse_number(text, None)
                return number / 1000 if number > _MILLISECONDS else number
        forms: list[Callable[[], dt.datetime]] = [
            lambda: dt.datetime.fromisoformat(text),
            lambda: self._written(text, is_day_first),
        ]
        for form in forms:
            with suppress(ValueError, OverflowError):
                return self._in_zone(form())
        return math.nan

    def _in_zone(self, stamp: dt.datetime) -> float:
        if stamp.tzinfo:
            return stamp.timestamp()
        self.lacks_zone = True
        first_s, second_s = (stamp.replace(tzinfo=self._zone, fold=fold).timestamp() for fold in (0, 1))
        return first_s if first_s == second_s else math.nan  # the hour in which the clocks change

    def _written(self, text: str, is_day_first: bool) -> dt.datetime:
        date = _DATE.match(text) if not _CLOCK.fullmatch(text) else None
        if not (clock := _CLOCK.fullmatch(text[date.end() :] if date else text)):
            raise ValueError(text)
        self.lacks_date |= not date
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "PM") if clock[4] else int(clock[1])
        zone = (
            None
            if not clock[5]
            else zone_named(clock[5])
            if clock[5][0] in "+-" and int(clock[5][1:3]) < 24
            else dt.UTC
        )
        day = self._date(date, is_day_first) if date else self._day
        seconds = dt.timedelta(seconds=float((clock[3] or "0").replace(",", ".")))
        return dt.datetime.combine(day, dt.time(hour, int(clock[2])), zone) + seconds

    def _date(self, match: re.Match[str], is_day_first: bool) -> dt.date:
        first, last, is_named = int(match[1]), int(match[4]), match[3].isalpha()
        middle = _MONTHS.index(match[3]) + 1 if is_named else int(match[3])
        if len(match[1]) == 4:
            return dt.date(first, middle, last)
        is_open = not is_named and match[2] != "." and first != middle  # with dots, the day is always first
        self.has_two_orders |= is_open
        day, month = (middle, first) if is_open and not is_day_first else (first, middle)
        return dt.date(last + 2000 * (last < 100), month, day)
