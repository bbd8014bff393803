"""Bearings that come as columns by name, or as lines of JSON."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gonio.errors import DataError, Warn, once
from gonio.files.bearings.headers import layout_of
from gonio.files.bearings.options import BearingOptions
from gonio.files.bearings.sheet import ColumnBlock, Texts
from gonio.files.table import plain_name
from gonio.files.text import Lines


def block_of(columns: Mapping[str, Any], options: BearingOptions, where: str, first: int = 1) -> ColumnBlock:
    """Returns the columns that a caller gave by name, as a sheet with those titles would be read."""
    titles, given = list(map(str, columns)), list(columns.values())
    layout = layout_of(titles, options, where)
    try:
        values = np.broadcast_arrays(*[np.array(given[at], float, ndmin=1) for at in layout.numbers.values()])
        if values[0].ndim != 1 or any(np.isinf(column).any() for column in values):
            raise ValueError

        def cells(at: int | None) -> list[str]:
            return list(np.broadcast_to(np.array("" if at is None else given[at], str), values[0].shape).tolist())

        texts: Texts = {name: cells(at) for name, at in layout.texts.items()}
        keys: Texts = {title: cells(at) for title, at in layout.keys.items()}
    except (TypeError, ValueError, OverflowError):
        raise DataError(f"{where} must be columns of numbers, all of one length") from None
    numbers = dict(zip(layout.numbers, values, strict=True))
    if "frequency_hz" in numbers:
        numbers["frequency_hz"] = numbers["frequency_hz"] * layout.hertz_factor
    lines = first + np.arange(len(values[0]))
    return ColumnBlock(lines, numbers, texts, keys, layout.headers, list(map(plain_name, titles)))


def json_blocks(lines: Lines, options: BearingOptions, warn: Warn) -> Iterator[ColumnBlock]:
    """Yields a monitor's JSON lines as columns, a block of rows at a time."""
    warn_once = once(warn)
    for first, block in lines.blocks():
        rows: list[dict[str, Any]] = []
        for number, line in enumerate(block, first):
            try:
                rows += [dict(json.loads(line))] if line.strip() else []
            except (ValueError, TypeError, RecursionError):
                warn_once(f"{lines.name} line {number} is not a whole row of JSON; such lines are left out")
        titles: Sequence[str] = list({title: None for row in rows for title in row})
        if rows:
            columns = {title: [row.get(title) for row in rows] for title in titles}
            yield block_of(columns, options, f"the rows of {lines.name}", first)
