"""Numbers as people and spreadsheets write them."""

import math
import re

_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_WRAPPED = re.compile(r"""^(?:="|["'])?(.*?)(?:\s*(?:°|º|deg))?"?$""", re.IGNORECASE | re.DOTALL)
_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2})(([ ',.])\d{3}(?:\3\d{3})*)([.,]\d*)?", re.ASCII)


class AmbiguousNumber(ValueError):
    """Such as 1,234, where nothing shows whether the comma is a decimal mark."""


def _bare(cell: str) -> str:
    match = _WRAPPED.match(cell.translate(_TYPOGRAPHY).strip())
    return match[1].strip() if match else cell


def decimal_mark(cell: str) -> str | None:
    """The decimal mark that this cell proves its file to use, if any."""
    text = _bare(cell)
    if grouped := _GROUPED.fullmatch(text):
        if grouped[4]:
            return grouped[4][0]
        return {".": ",", ",": "."}.get(grouped[3]) if len(grouped[2]) > 4 else None
    return next((mark for mark in ".," if mark in text and _PLAIN.fullmatch(text.replace(",", "."))), None)


def parse_number(cell: str, mark: str | None) -> float:
    """`mark` is the file's decimal mark, if known. Raises ValueError."""
    text = _bare(cell)
    grouped = _GROUPED.fullmatch(text)
    if grouped and grouped[3] != (grouped[4] or " x")[0:1].strip():
        could_be_decimal = grouped[3] in ".," and len(grouped[2]) == 4 and not grouped[4]
        if could_be_decimal and mark is None and grouped[3] == ",":
            raise AmbiguousNumber(text)
        if not could_be_decimal or grouped[3] != (mark or "."):
            text = grouped[1] + grouped[2].replace(grouped[3], "") + (grouped[4] or "")
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text) or not math.isfinite(float(text)):
        raise ValueError(cell)
    return float(text)
