"""Knows the rows that sum up others, such as a spreadsheet's averages and subtotals."""

import re

_SUM_WORDS = ("total", "sum", "average", "avg", "mean", "median", "stdev", "std dev", "mittel", "summe", "moyenne")
_SUMS = "|".join(_SUM_WORDS)
_SUMMARY_CELL = re.compile(rf"(?:grand |sub[- ]?)?(?:{_SUMS})(?:s|wert)?\W*")
_SUMMARY_LABEL = re.compile(rf"(?:grand |sub[- ]?)?(?:{_SUMS})s?\b.*|.* (?:sub)?(?:{_SUMS})\W*")


def may_sum_up(text: str) -> bool:
    """Far quicker than a pattern. Each of the words has one of these letters, and no number has."""
    lower = text.lower()
    return any(letter in lower for letter in "lmv") and any(word in lower for word in _SUM_WORDS)


def sums_up(cells: list[str]) -> bool:
    """Such as `Average` in any cell, or `Fox 1 total` in the first."""
    if not may_sum_up("".join(cells)):
        return False
    filled = [cell.strip().lower() for cell in cells if cell.strip()]
    return bool(_SUMMARY_LABEL.fullmatch(filled[0]) or any(map(_SUMMARY_CELL.fullmatch, filled)))
