"""One file's bearings, as columns under gonio's own names, whatever kind of file it was."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gonio.errors import DataError
from gonio.numerics import Floats, Ints

MAX_BEARINGS = 5_000_000

Columns = dict[str, Floats]
Texts = dict[str, Sequence[str]]


class Labels(NamedTuple):
    """A column of text: its distinct cells, and each row's number among them."""

    texts: list[str]
    codes: Ints


class ColumnBlock(NamedTuple):
    """Some rows of a file."""

    lines: Ints
    numbers: Columns
    texts: Texts
    keys: Texts
    """The columns that tell the transmitters apart, by their titles."""
    headers: dict[str, str]
    """For each column, the file's own name for it, in plain form."""
    names: Sequence[str]
    """Of all the file's columns."""


@dataclass(eq=False)
class Sheet:
    name: str
    lines: Ints
    numbers: Columns
    texts: dict[str, Labels]
    keys: dict[str, Labels]
    headers: dict[str, str]
    names: set[str]

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def is_receivers(self) -> bool:
        """Whether a program wrote it, and not a person."""
        return bool(self.names & {"seq", "kraken", "ux"})

    def column(self, name: str) -> Floats:
        """Returns NaN for each row, if it has no such column."""
        return self.numbers.get(name, np.broadcast_to(np.nan, len(self)))


@dataclass(eq=False)
class _LabelParts:
    numbers: dict[str, int] = field(default_factory=dict)
    parts: list[tuple[int, Ints]] = field(default_factory=list)

    def add(self, start: int, cells: Sequence[str]) -> None:
        for cell in dict.fromkeys(cells):
            self.numbers.setdefault(cell, len(self.numbers))
        self.parts.append((start, np.fromiter(map(self.numbers.__getitem__, cells), np.int64, len(cells))))

    def whole(self, count: int) -> Labels:
        is_short = sum(len(codes) for _, codes in self.parts) < count
        codes = np.full(count, self.numbers.setdefault("", len(self.numbers)) if is_short else 0)
        for start, part in self.parts:
            codes[start : start + len(part)] = part
        return Labels(list(self.numbers), codes)


def require_room(count: int) -> None:
    if count > MAX_BEARINGS:
        raise DataError(f"there are more than the limit of {MAX_BEARINGS:,} bearings")


def gathered(blocks: Iterable[ColumnBlock], name: str) -> Sheet:
    """Joins the blocks. A column that some of them lack is empty there."""
    sheet, count = Sheet(name, np.arange(0), {}, {}, {}, {}, set()), 0
    kept: list[tuple[Ints, Columns]] = []
    texts: dict[str, _LabelParts] = {}
    keys: dict[str, _LabelParts] = {}
    for block in blocks:
        for parts, columns in ((texts, block.texts), (keys, block.keys)):
            for title, cells in columns.items():
                parts.setdefault(title, _LabelParts()).add(count, cells)
        kept.append((block.lines, dict(block.numbers)))
        sheet.headers |= block.headers
        sheet.names.update(block.names)
        require_room(count := count + len(block.lines))
    if not count:
        raise DataError(f"{name} has no rows of bearings that can be used")
    sheet.lines = np.concatenate([lines for lines, _ in kept])
    for title in {title: None for _, numbers in kept for title in numbers}:
        columns_parts = [numbers.pop(title) if title in numbers else lines + np.nan for lines, numbers in kept]
        sheet.numbers[title] = np.concatenate(columns_parts)
    sheet.texts = {title: parts.whole(count) for title, parts in texts.items()}
    sheet.keys = {title: parts.whole(count) for title, parts in keys.items()}
    return sheet
