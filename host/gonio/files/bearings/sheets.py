"""Reads bearings from a table: a monitor's rows, or a sheet that was typed by hand."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import compress

import numpy as np

from gonio.errors import Warn, once
from gonio.files.bearings.angles import parse_bearing, parse_degrees, parse_time, parse_truth
from gonio.files.bearings.headers import Layout, is_bearing_header, is_whole_header, layout_of
from gonio.files.bearings.options import BearingOptions
from gonio.files.bearings.sheet import ColumnBlock, Texts
from gonio.files.table import Table
from gonio.files.text import Lines


def _side(sides: str, cell: str) -> float:
    return (1.0, -1.0)[[*sides].index(cell.upper()[:1])]


_BEARINGS = ("bearing_deg", "magnetic_deg", "grid_deg", "az_deg", "mirror_deg", "heading_deg")
_PARSERS: dict[str, Callable[[str], float]] = dict.fromkeys(_BEARINGS, parse_bearing) | {
    "lat_deg": partial(parse_degrees, sides="NS"),
    "lon_deg": partial(parse_degrees, sides="EW"),
    "declination_deg": partial(parse_degrees, sides="EW"),
    "lat_side": partial(_side, "NS"),
    "lon_side": partial(_side, "EW"),
    "valid": parse_truth,
    "unix_time_s": parse_time,
}
_OPTIONAL = ("mirror_deg", "sigma_deg", "frequency", "frequency_hz", "declination_deg")


def bearings_table(lines: Lines, options: BearingOptions, warn: Warn) -> Table:
    """Returns the table from its header on. Raises DataError if it has none."""
    wanted = "a bearing_deg column; for another name, give --column bearing_deg=HEADER"
    return Table(
        lines,
        partial(is_bearing_header, options=options),
        wanted,
        warn,
        is_header=lambda names: bool(options.columns) or is_whole_header(names),
    )


def read_sheet(table: Table, options: BearingOptions, warn: Warn, title: str | None = None) -> Iterator[ColumnBlock]:
    """Yields its columns under gonio's own names, a block of rows at a time. `title` is that of a workbook's sheet."""
    layout = layout_of(table.titles, options, f"{table.name} line {table.header_line}")
    _prepare(table, layout, options, once(warn))
    for values in table.blocks(list(layout.numbers.values())):
        is_read = np.asarray(~np.isnan(values).all(axis=1))
        numbers = dict(zip(layout.numbers, values[is_read].T, strict=True))
        if "frequency_hz" in numbers:
            numbers["frequency_hz"] = numbers["frequency_hz"] * layout.hertz_factor
        cells = {at: list(compress(column, is_read)) for at, column in zip(table.kept, table.texts, strict=True)}
        texts: Texts = {name: cells[at] for name, at in layout.texts.items()}
        texts |= {} if title is None else {"sheet": [title] * int(is_read.sum())}
        keys: Texts = {key: [""] * int(is_read.sum()) if at is None else cells[at] for key, at in layout.keys.items()}
        yield ColumnBlock(table.line_numbers[is_read], numbers, texts, keys, layout.headers, table.names)


def _prepare(table: Table, layout: Layout, options: BearingOptions, warn: Warn) -> None:
    numbers = layout.numbers
    table.kept = sorted({at for at in (*layout.texts.values(), *layout.keys.values()) if at is not None})
    table.parsers = {at: _PARSERS[name] for name, at in numbers.items() if name in _PARSERS}
    spare = ["heading_deg"] * ("az_deg" not in numbers) + ["unix_time_s"] * (not options.track)
    table.spare = {at for name, at in numbers.items() if name in spare}
    table.optional = table.spare | {at for name, at in numbers.items() if "valid" in numbers or name in _OPTIONAL}

    def takes_hash_row(number: int, cells: list[str]) -> bool:
        """A tag such as #12 is data. Any other whole row after a # was put out of use on purpose, or may have been."""
        if 0 in numbers.values():
            return False
        if 0 in layout.keys.values() or re.match(r"\s*#\d", cells[0]):
            return True
        warn(f"{table.name} line {number} starts with #, so it is taken as a comment; so are any more like it")
        return False

    table.takes_hash_row = takes_hash_row
