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
_TRUTH = re.compile(r"(=\s*)(true|false)(?=\s*(?:#|$))", re.IGNORECASE)


def read_toml(path: Path, warn: Warn) -> dict[str, Any]:
    lines = read_text(path, MAX_SPEC_BYTES).translate(_TYPOGRAPHY).split("\n")
    start = next((at for at, line in enumerate(lines) if re.match(r"\s*(\[|[\w.\"' ]+=)", line)), 0)
    if any(line.strip() and not line.lstrip().startswith("#") for line in lines[:start]):
        warn(f"{path}: the text above line {start + 1} is taken as a title")
    text = "\n" * start + "\n".join(_mend(line) for line in lines[start:])
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        raise SpecError(_explain(path, lines, error)) from None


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
