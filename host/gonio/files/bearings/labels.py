"""The columns of text that tell transmitters apart, and those that should have been asked to."""

import numpy as np

from gonio.errors import DataError, Warn
from gonio.files.bearings.sheet import Labels, Sheet
from gonio.files.bearings.times import days_of
from gonio.files.table import plain_name
from gonio.numerics import Floats, Ints

_NIGHT_S = 8 * 3600  # a pause that ends a day's work; a night's work may run past midnight


class Numbering:
    """Numbers the tuples of text that rows hold, alike in every file, in order of first appearance."""

    def __init__(self) -> None:
        self.numbers: dict[tuple[str, ...], int] = {}

    def codes(self, columns: list[Labels]) -> Ints:
        joint = columns[0].codes
        for column in columns[1:]:
            joint = np.unique(joint * len(column.texts) + column.codes, return_inverse=True)[1]
        _, firsts, inverse = np.unique(joint, return_index=True, return_inverse=True)
        numbers = np.empty(len(firsts), int)
        for at in np.argsort(firsts).tolist():
            texts = tuple(column.texts[column.codes[firsts[at]]] for column in columns)
            numbers[at] = self.numbers.setdefault(texts, len(self.numbers))
        return numbers[inverse]


def key_labels(sheet: Sheet, times_s: Floats, timezone: str | None, warn: Warn) -> list[Labels]:
    """Returns the columns of --by."""
    columns = []
    for title, labels in sheet.keys.items():
        if labels.texts != [""] or plain_name(title) in sheet.names:
            columns.append(_filled(sheet, title, labels, warn))
        elif title == "date" and np.isfinite(times_s).any():
            columns.append(days_of(times_s, timezone))
        elif title in sheet.texts:
            columns.append(sheet.texts[title])
        else:
            raise DataError(f"{sheet.name} has no column {title!r}")
    return columns


def _filled(sheet: Sheet, title: str, labels: Labels, warn: Warn) -> Labels:
    """A tag that is never written twice running stands for the blank cells under it."""
    if "" not in labels.texts:
        return labels
    is_blank = labels.codes == labels.texts.index("")
    where = f"{sheet.name}: {title} is blank in {is_blank.sum():,} rows, from line {sheet.lines[is_blank][0]}"
    if is_blank[0] or (~is_blank[1:] & (np.diff(labels.codes) == 0)).any():
        warn(f"{where}; they are taken together, with no name")
        return labels
    warn(f"{where}; each is taken to be the same as the one above it")
    return Labels(labels.texts, labels.codes[np.maximum.accumulate(np.where(is_blank, 0, np.arange(len(sheet))))])


def unused_labels(sheet: Sheet, times_s: Floats, timezone: str | None) -> dict[str, Labels]:
    """Returns the columns that may name animals or days, by the titles that --by would take."""
    unused = {
        sheet.headers.get(role, role): sheet.texts[role] for role in ("tag", "date", "sheet") if role in sheet.texts
    }
    known_s = times_s[np.isfinite(times_s)]
    if len(known_s) > 1 and (np.ptp(known_s) < _NIGHT_S or np.diff(np.sort(known_s)).max() < _NIGHT_S):
        unused.pop(sheet.headers.get("date", "date"), None)
    elif len(known_s) and "date" not in sheet.texts:
        unused["date"] = days_of(times_s, timezone)
    used = set(map(plain_name, sheet.keys))
    # A column that numbers the rows names nothing.
    return {
        title: labels for title, labels in unused.items() if title not in used and 2 * len(labels.texts) <= len(sheet)
    }
