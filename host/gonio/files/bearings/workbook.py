"""Reads bearings from a workbook: each sheet that has them, as if it had been saved as CSV."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Iterator

from gonio.errors import DataError, Warn
from gonio.files.bearings.options import BearingOptions
from gonio.files.bearings.sheet import ColumnBlock
from gonio.files.bearings.sheets import bearings_table, read_sheet
from gonio.files.text import Lines

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
MAX_WORKBOOK_BYTES = 100_000_000  # unpacked
_MOST_CELLS = 20_000_000  # of the rectangle round a sheet's cells, which the library holds whole
_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>')


def workbook_blocks(stream: io.BufferedReader, name: str, options: BearingOptions, warn: Warn) -> Iterator[ColumnBlock]:
    """Yields the columns of an .xlsx, .xls or .ods file."""
    tables = []
    for title, text in _sheets(stream.read(MAX_WORKBOOK_BYTES + 1), name):
        lines = Lines(io.BufferedReader(io.BytesIO(text.encode())), f"{name} sheet {title!r}")
        try:
            tables.append((title, bearings_table(lines, options, warn)))
        except DataError:  # a sheet of notes
            continue
    if not tables:
        raise DataError(
            f"no sheet of {name} has a bearing_deg column; for another name, give --column bearing_deg=HEADER"
        )
    kinds = set()
    for title, table in tables:
        for block in read_sheet(table, options, warn, title):
            kinds.add(
                frozenset(
                    (role, block.headers[role]) for role in block.numbers if not role.startswith(("freq", "sigma"))
                )
            )
            if len(kinds) > 1:
                raise DataError(
                    f"{table.name} has other columns than the sheet before it; save each as a file of its own"
                )
            yield block


def _sheets(data: bytes, name: str) -> list[tuple[str, str]]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _require_small(data, name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [(title, book.get_sheet_by_name(title).to_python(skip_empty_area=False)) for title in book.sheet_names]
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError):
        raise DataError(
            f"{name} is not a whole .xlsx, .xls or .ods workbook, or has a password; save it as CSV"
        ) from None
    texts = []
    for title, rows in sheets:
        csv.writer(text := io.StringIO(), lineterminator="\n").writerows(map(_text_of, row) for row in rows)
        texts.append((title, text.getvalue()))
    return texts


def _text_of(cell: object) -> str:
    """A workbook keeps the tag 12 as 12.0."""
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell).replace("\n", " ")


def _require_small(data: bytes, name: str) -> None:
    too_large = DataError(
        f"{name} is too large: the limits are {MAX_WORKBOOK_BYTES:,} bytes unpacked, and {_MOST_CELLS:,} cells"
    )
    if len(data) > MAX_WORKBOOK_BYTES:
        raise too_large
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_WORKBOOK_BYTES:
            raise too_large
        for part in filter(lambda path: path.startswith("xl/worksheets/"), archive.namelist()):
            cells = _CELL.findall(archive.read(part))
            widths = [
                sum((letter - 64) * 26**place for place, letter in enumerate(one[::-1]))
                for one in {column for column, _ in cells}
            ]
            if cells and max(widths) * max(int(row) for _, row in cells) > _MOST_CELLS:
                raise too_large
