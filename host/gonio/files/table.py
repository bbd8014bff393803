"""Streams named columns of numbers out of a CSV file as people save it."""

import csv
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain

import numpy as np

from gonio.errors import DataError, Warn
from gonio.files.numbers import AmbiguousNumber, decimal_mark, parse_number
from gonio.files.summary_rows import may_sum_up, sums_up
from gonio.files.text import MAX_LINE_CHARS, Lines
from gonio.numerics import Floats, Ints

MAX_TITLE_LINES = 2000
_MOST_WARNINGS = 20
_DELIMITERS = (",", ";", "\t", "|", " ")


def plain_name(cell: str) -> str:
    """`Phase 0 (deg)` and `phase_0_deg` are the same column."""
    text = unicodedata.normalize("NFKC", cell.replace("°", " deg").replace("º", " deg")).lower()
    return "_".join(re.findall(r"[a-z]+|[0-9]+", text))


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    if '"' not in line:
        return line.split(delimiter)
    return next(csv.reader([line.replace("\0", " ")], delimiter=delimiter, skipinitialspace=True))


def _plain_numbers(lines: list[str], delimiter: str, columns: list[int]) -> Floats | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            return np.loadtxt(lines, delimiter=delimiter, usecols=columns, ndmin=2, comments=None)
    except ValueError:
        return None


class Table:
    """Finds the header: the first line with a name that `is_key` accepts. If `strict`, a bad row is an error."""

    def __init__(
        self,
        lines: Lines,
        is_key: Callable[[str], object],
        wanted: str,
        warn: Warn,
        strict: bool = False,
        is_header: Callable[[list[str]], bool] = lambda _names: True,
    ) -> None:
        self.name, self._lines, self._warn = lines.name, lines, warn
        self.preamble: list[str] = []
        self.labels: set[int] = set()
        """Columns that may hold a name such as A3, which stands for its number, or any other text."""
        self.optional: set[int] = set()
        """Columns whose cells may be empty, and are then NaN."""
        self.spare: set[int] = set()
        """Columns that a row can do without: a bad cell there is NaN."""
        self.takes_hash_row: Callable[[int, list[str]], bool] = lambda _number, _cells: False
        """Tells whether a line that starts with #, and has a whole row's cells, is a row."""
        self.line_numbers: Ints = np.arange(0)
        """Of the rows in the latest block."""
        self.parsers: dict[int, Callable[[str], float]] = {}
        """For the cells of a column that are not plain numbers."""
        self.kept: list[int] = []
        self.texts: list[list[str]] = []
        """For each column in `kept`, its cells in the latest block."""
        self._strict = strict
        self.complete_lines_only = False
        self._warnings = 0
        self._has_only_means = False
        self._mark: str | None = None
        blocks = lines.blocks()
        for first, block in blocks:
            for at, line in enumerate(block):
                if self._take_header(line, is_key) and is_header(self.names):
                    self._header = line
                    self.header_line = first + at
                    self._blocks = chain([(first + at + 1, block[at + 1 :])], blocks)
                    return
                self.preamble.append(line)
                if len(self.preamble) > MAX_TITLE_LINES:
                    raise DataError(f"{self.name} has no header with {wanted} in its first {MAX_TITLE_LINES} lines")
        if not any(line.strip() for line in self.preamble):
            raise DataError(f"{self.name} is empty")
        raise DataError(f"{self.name} has no header line with {wanted}")

    def _take_header(self, line: str, is_key: Callable[[str], object]) -> bool:
        options = {one: [plain_name(cell) for cell in _split(line.lstrip("# "), one)] for one in _DELIMITERS}
        counts = {one: sum(bool(is_key(name)) for name in names) for one, names in options.items()}
        self._delimiter = max(_DELIMITERS, key=lambda one: (counts[one], one != " " and one in line))
        self.names = options[self._delimiter]
        self.titles = [cell.strip() for cell in _split(line.lstrip("# "), self._delimiter)]
        if self._delimiter == " ":  # a title may mention a column in passing
            return counts[" "] * 2 >= len(self.names) > 0
        return counts[self._delimiter] > 0

    def column(self, title: str) -> int:
        """By its name as the user writes it."""
        for options, wanted in ((self.titles, title), (self.names, plain_name(title))):
            if wanted and wanted in options:
                return options.index(wanted)
        raise DataError(f"{self.name} has no column {title!r}; it has {', '.join(self.titles)[:300]}")

    def blocks(self, columns: list[int]) -> Iterator[Floats]:
        """(rows, columns), with NaN for a bad cell. Blank lines, comments and repeated headers are no rows."""
        if self._delimiter == "," and len(self.names) == 1:
            self._delimiter = ";"  # one column: a comma can only be a decimal mark
        held = ""
        for first, block in self._blocks:
            if self._lines.ended_mid_line and self.complete_lines_only:
                self._warn(f"{self.name} line {first} is cut short, and is left out")
                break
            if not block:
                continue
            values = None if held else self._read_quickly(block, columns)
            self.line_numbers = first + np.arange(len(block))
            if values is None:
                rows, held = self._records(first, block, held)
                self.line_numbers = np.array([number for number, _ in rows], int)
                values = self._read_carefully(rows, columns)
                self.texts = [[row[at].strip() if at < len(row) else "" for _, row in rows] for at in self.kept]
            elif self.kept:
                cells = self._delimiter.join(block).split(self._delimiter)
                self.texts = [list(map(str.strip, cells[at :: len(self.names)])) for at in self.kept]
            if len(values):
                yield values
        if held:
            raise DataError(f"{self.name} ends inside a quoted cell: a closing quote is missing")
        if self._warnings > _MOST_WARNINGS:
            self._warn(f"{self.name}: {self._warnings - _MOST_WARNINGS} more rows have bad cells or are left out")

    def _read_quickly(self, block: list[str], columns: list[int]) -> Floats | None:
        """The common case, in numpy: every line has the header's width and plain finite numbers."""
        text, delimiter = "\n".join(block), self._delimiter
        if '"' in text or "#" in text or delimiter == " " or may_sum_up(text):
            return None
        if text.count(delimiter) != (len(self.names) - 1) * len(block):
            return None
        if delimiter != "," and ("," in text or self._mark == ","):
            if self._mark != "," or "." in text:
                return None
            block = text.replace(",", ".").split("\n")
        values = _plain_numbers(block, delimiter, columns)
        if values is None and self.optional:
            empty = re.compile(rf"(?<![^\n{re.escape(delimiter)}])(?![^\n{re.escape(delimiter)}])")
            values = _plain_numbers(empty.sub("nan", "\n".join(block)).split("\n"), delimiter, columns)
        if values is None or len(values) != len(block) or len({line.count(delimiter) for line in block}) > 1:
            return None
        is_missing = np.isnan(values) & [column in self.optional for column in columns]
        return values if (np.isfinite(values) | is_missing).all() and not is_missing.all(axis=1).any() else None

    def _records(self, first: int, block: list[str], held: str) -> tuple[list[tuple[int, list[str]]], str]:
        """Numbered rows of cells, and the start of one whose quoted cell runs on past the block."""
        rows = []
        opens_quote = re.compile(rf'(?:^|{re.escape(self._delimiter)})\s*"(?:[^"]|"")*$')
        for number, line in enumerate(block, first):
            line, held = held + line, ""
            if line.count('"') % 2 and opens_quote.search(line) and not line.startswith("#"):
                held = line + " "
                if len(held) > MAX_LINE_CHARS:
                    raise DataError(f"{self.name}: a quote that opens before line {number} never closes")
                continue
            cells = _split(line, self._delimiter)
            is_comment = bool(re.match(r"\s*#(?![A-Z/0]+[!?]|N/A)", line))
            if is_comment and len(cells) == len(self.names) and line != self._header:
                is_comment = not self.takes_hash_row(number, cells)
            filled = any(cell.strip() for cell in cells)
            if filled and not is_comment and line.lstrip("\ufeff") != self._header:
                rows.append((number, cells))
        return self._without_summaries(rows), held

    def _without_summaries(self, rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
        """Where most rows are labelled as means, those are the data."""
        numbers = [number for number, cells in rows if sums_up(cells)]
        self._has_only_means |= len(numbers) > max(0.6 * len(rows), 2)
        if self._has_only_means:
            return rows
        for number in numbers:
            self._warn_of_row(f"line {number} sums up the others, and is left out")
        left_out = set(numbers)
        return [row for row in rows if row[0] not in left_out]

    def _read_carefully(self, rows: list[tuple[int, list[str]]], columns: list[int]) -> Floats:
        if self._mark is None:
            cells = (row[column] for _, row in rows for column in columns if column < len(row))
            self._mark = next(filter(None, map(decimal_mark, cells)), None)
        wide = [number for number, row in rows if any(cell.strip() for cell in row[len(self.names) :])]
        if len(wide) > max(len(rows) // 2, 1):
            raise DataError(
                f"{self.name} line {wide[0]} has more cells than the header has names; if the commas are "
                "decimal marks, save the file with semicolons between its cells"
            )
        values = np.full((len(rows), len(columns)), np.nan)
        for out, (number, row) in zip(values, rows, strict=True):
            if any(cell.strip() for cell in row[len(self.names) :]):
                self._complain(number, "it has more cells than the header has names")
            elif len(row) < len(self.names) and any(self.names[len(row) :]) and self._may_be_cut(row, columns):
                self._complain(number, "it has fewer cells than the header has names")
            else:
                self._read_row(number, row, columns, out)
        return values

    def _may_be_cut(self, row: list[str], columns: list[int]) -> bool:
        """A short row is whole if only unneeded columns are missing from its end."""
        return any(column >= len(row) and column not in self.spare for column in columns) or self._delimiter == " "

    def _read_row(self, number: int, row: list[str], columns: list[int], out: Floats) -> None:
        for at, column in enumerate(columns):
            cell = row[column].strip() if column < len(row) else ""
            name = self.names[column]
            try:
                out[at] = parse_number(cell, self._mark)
            except AmbiguousNumber:
                raise DataError(
                    f"{self.name} line {number}: {name} is {cell!r}, and nothing shows whether that comma "
                    "marks decimals or thousands; save the file with decimal points"
                ) from None
            except ValueError:
                if not cell and column in self.optional:
                    continue
                with suppress(KeyError, ValueError, OverflowError):
                    out[at] = self.parsers[column](cell)
                    continue
                if column in self.spare:
                    continue
                if column in self.labels:
                    out[at] = float(match[1]) if (match := re.fullmatch(r"\D*(\d{1,9})", cell)) else np.nan
                    continue
                self._complain(number, f"{name} is {cell[:40]!r}, not a number" if cell else f"{name} is empty")
                out[:] = np.nan
                return

    def _complain(self, number: int, cause: str) -> None:
        if self._strict:
            raise DataError(f"{self.name} line {number} cannot be used: {cause}")
        self._warn_of_row(f"line {number} cannot be used: {cause}")

    def _warn_of_row(self, message: str) -> None:
        self._warnings += 1
        if self._warnings <= _MOST_WARNINGS:
            self._warn(f"{self.name} {message}")
