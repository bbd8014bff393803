"""Reads TOML as editors and word processors leave it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from gonio.errors import SpecError, Warn
from gonio.files.text import read_text

MAX_SPEC_BYTES = 1_000_000
_TYPOGRAPHY = str.maketrans(
    {"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "−": "-", "–": "-", "\xa0": " ", "\u202f": " "}
    | dict.fromkeys("\ufeff\u200b\x1a", "")
)
_DECIMAL_COMMA = re.compile(r"(^[^=#]+=\s*[+-]?\d+),(\d+(?:[eE][+-]?\d+)?\s*(?:#.*)?$)")
_THOUSANDS = re.compile(r"=\s*[+-]?[1-9]\d{0,2},\d{3}\s*(?:#.*)?$")
_MOST_KEY_PARTS = 16
_LONG_KEY = re.compile(rf"""(?:\.\s*+(?:[\w-]++|"(?:[^"\\]|\\.)*+"|'[^']*+')\s*+){{{_MOST_KEY_PARTS}}}""")
_ROW_COMMA = re.compile(r"\d,\s+[-+.\d]|\d,[-+.]|[.,]\d++,\d")  # one that cannot be a decimal mark
_TRUTH = re.compile(r"(=\s*)(true|false)(?=\s*(?:#|$))", re.IGNORECASE)


def read_toml(path: Path, warn: Warn) -> dict[str, Any]:
    lines = read_text(path, MAX_SPEC_BYTES).translate(_TYPOGRAPHY).split("\n")
    start = next((at for at, line in enumerate(lines) if re.match(r"\s*(\[|[\w.\"' ]+=)", line)), 0)
    if any(line.strip() and not line.lstrip().startswith("#") for line in lines[:start]):
        warn(f"{path}: the text above line {start + 1} is taken as a title")
    for number, line in enumerate(lines[start:], start + 1):
        if cause := _beyond_mending(line):
            raise SpecError(f"{path} line {number} {cause}: {line.strip()[:80]!r}")
    if both := _two_readings("\n".join(line.partition("#")[0] for line in lines[start:])):
        warn(f"{path}: {both}")
    text = "\n" * start + "\n".join(_mend(line) for line in lines[start:])
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        raise SpecError(_explain(path, lines, error)) from None


def _beyond_mending(line: str) -> str | None:
    if not line.lstrip().startswith("#") and _LONG_KEY.search(line):  # the parser's memory grows with its square
        return f"has a key of more than {_MOST_KEY_PARTS} dotted parts"
    code = line.partition("#")[0]
    if ";" in code and '"' not in code and "'" not in code and _ROW_COMMA.search(code):
        return "has both commas and semicolons between its numbers; write rows as [[x, y], [x, y]]"
    return None


def _two_readings(text: str) -> str | None:
    match = re.search(r"positions_m\s*=\s*\[([^\[\]]*;[^\[\]]*)\]", text, re.IGNORECASE)
    items = [item.strip() for item in match[1].split(";") if item.strip()] if match else []
    if not items or not all(re.fullmatch(r"[+-]?\d+,(?:0|[1-9]\d*)", item) for item in items):
        return None
    line, rows = ", ".join(item.replace(",", ".") for item in items[:4]), ", ".join(f"[{item}]" for item in items[:4])
    more = ", …" * (len(items) > 4)
    return (
        f"positions_m is read with decimal commas, as a line at [{line}{more}]; "
        f"if it holds rows of x and y, write [{rows.replace(',', ', ').replace('  ', ' ')}{more}]"
    )


def _mend(line: str) -> str:
    code, mark, comment = line.partition("#")
    if ";" in code and '"' not in code and "'" not in code:  # [0,5; 1,2]
        line = re.sub(r"(?<=\d),(?=\d)", ".", code).replace(";", ",") + mark + comment
    if not _THOUSANDS.search(line):
        line = _DECIMAL_COMMA.sub(r"\1.\2", line)
    return _TRUTH.sub(lambda match: match[1] + match[2].lower(), line)


def _explain(path: Path, lines: list[str], error: Exception) -> str:
    at = re.search(r"line (\d+)", str(error))
    if not at:
        cause = "its lists are nested too deeply" if isinstance(error, RecursionError) else str(error)[:200]
        return f"{path} is not valid TOML: {cause}"
    line = lines[int(at[1]) - 1].strip()
    cause = str(error).partition(" (at ")[0].lower()[:200]
    if _THOUSANDS.search(line):
        cause = "that comma could mark decimals or thousands; use a decimal point"
    return f"{path} line {at[1]} is not valid TOML ({cause}): {line[:80]!r}"
