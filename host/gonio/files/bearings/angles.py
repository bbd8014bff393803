"""Angles and times as people write them in a sheet."""

import datetime as dt
import re

_PART = r"(\d+(?:[.,]\d+)?)"
_BETWEEN = r"""[\s°º˚d:'′’´`m"″”]+"""
_ANGLE = re.compile(
    rf"""([NSEW]?)\s*([-−–+]?)\s*{_PART}(?:{_BETWEEN}{_PART}(?:{_BETWEEN}{_PART})?)?[\s°º˚'′’´`"″”]*([NSEWT]?)"""
)
_TRUTHS = {"true": 1.0, "yes": 1.0, "y": 1.0, "ok": 1.0, "false": 0.0, "no": 0.0, "n": 0.0}


def parse_degrees(cell: str, sides: str = "T") -> float:
    """Such as 48°20.97'N, N 48 20 58.4 or -53:58. `sides` are the letters for positive and negative."""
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


def parse_time(cell: str) -> float:
    """Unix time, from ISO 8601. With no zone it is UTC."""
    stamp = dt.datetime.fromisoformat(cell.strip().upper().removesuffix(" UTC"))
    return stamp.replace(tzinfo=stamp.tzinfo or dt.UTC).timestamp()


def parse_truth(cell: str) -> float:
    """Returns 1 or 0 for a cell such as "true" or "0"."""
    if cell.lower() not in _TRUTHS:
        raise ValueError(cell)
    return _TRUTHS[cell.lower()]
