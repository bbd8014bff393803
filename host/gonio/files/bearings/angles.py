"""Angles and times as people write them in a sheet."""

import datetime as dt
import re

_PART = r"(\d+(?:[.,]\d+)?)"
_BETWEEN = r"""[\s°º˚d:'′’´`m"″”]+"""
_ANGLE = re.compile(
    rf"""([NSEW]?)\s*([-−–+]?)\s*{_PART}(?:{_BETWEEN}{_PART}(?:{_BETWEEN}{_PART})?)?[\s°º˚'′’´`"″”]*([NSEWT]?)"""
)
_DOTTED = re.compile(r"(?<![\d.])(\d{1,3})\.(\d\d)\.(\d{3,}|\d\d\.\d+)(?![\d.])")
_QUADRANT = re.compile(r"([NS])(.+)([EW])")
_TRUTHS = {"true": 1.0, "yes": 1.0, "y": 1.0, "ok": 1.0, "false": 0.0, "no": 0.0, "n": 0.0}


def parse_degrees(cell: str, sides: str = "T") -> float:
    """Such as 48°20.97'N, N 48 20 58.4, -53:58 or 47.18.205. `sides` are the letters for positive and negative."""
    # After the minutes, three digits are their decimals. Two could as well be seconds, and are refused.
    cell = _DOTTED.sub(lambda dotted: f"{dotted[1]} {dotted[2]}{' ' if '.' in dotted[3] else '.'}{dotted[3]}", cell)
    match = _ANGLE.fullmatch(re.sub("[nsewt]", lambda letter: letter[0].upper(), cell.strip()))
    if not match:
        raise ValueError(cell)
    side, texts = match[1] + match[6], [part.replace(",", ".") for part in match.groups()[2:5] if part]
    parts = list(map(float, texts))
    is_clear = all("." not in text for text in texts[:-1]) and max(parts[1:], default=0) < 60
    if not is_clear or len(side) > 1 or side not in sides or (side and match[2]):
        raise ValueError(cell)
    size = sum(part / 60**place for place, part in enumerate(parts))
    return -size if match[2] not in ("", "+") or (side and side == sides[1:]) else size


def parse_bearing(cell: str) -> float:
    """Such as 72°30', or N72E: so many degrees from north or south, towards east or west."""
    if not (quadrant := _QUADRANT.fullmatch(cell.strip().upper())):
        return parse_degrees(cell)
    if not 0 <= (size_deg := parse_degrees(quadrant[2])) <= 90:
        raise ValueError(cell)
    from_north_deg = size_deg if quadrant[1] == "N" else 180 - size_deg
    return from_north_deg if quadrant[3] == "E" else 360 - from_north_deg


def parse_time(cell: str) -> float:
    """Unix time, from ISO 8601. With no zone it is UTC."""
    stamp = dt.datetime.fromisoformat(cell.strip().upper().removesuffix(" UTC"))
    return stamp.replace(tzinfo=stamp.tzinfo or dt.UTC).timestamp()


def parse_truth(cell: str) -> float:
    """Returns 1 or 0 for a cell such as "true" or "0"."""
    if cell.lower() not in _TRUTHS:
        raise ValueError(cell)
    return _TRUTHS[cell.lower()]
