"""Bearings that come as columns by name, or as lines of JSON."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from gonio.errors import DataError, Warn, once
from gonio.files.bearings.sheets import ColumnBlock, known_columns
from gonio.files.table import plain_name
from gonio.files.text import Lines


def block_of(columns: Mapping[str, Any], by: str | None, has_track: bool, where: str) -> ColumnBlock:
    """Returns the columns that a caller gave by name, as a sheet with those titles would be read."""
    titles = list(columns)
    names = [plain_name(str(title)) for title in titles]
    found = known_columns(names, has_track, where)
    if by is not None and by not in columns:
        raise DataError(f"{where} have no column {by!r}")
    try:
        values = np.broadcast_arrays(
            *[np.array(columns[titles[index]], float, ndmin=1) * factor for index, factor in found.values()]
        )
        texts = None if by is None else np.broadcast_to(np.array(columns[by], str), values[0].shape).tolist()
        if values[0].ndim != 1 or any(np.isinf(column).any() for column in values):
            raise ValueError
    except (TypeError, ValueError, OverflowError):
        raise DataError(f"{where} must be columns of numbers, all of one length") from None
    return dict(zip(found, values, strict=True)), texts, names


def json_blocks(lines: Lines, by: str | None, has_track: bool, warn: Warn) -> Iterator[ColumnBlock]:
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
            yield block_of(
                {title: [row.get(title) for row in rows] for title in titles},
                by,
                has_track,
                f"the rows of {lines.name}",
            )
