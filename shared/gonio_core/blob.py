"""Checks tables.bin and unpacks it into named tuples of numbers."""

import struct
from array import array

from .layout import (
    CRC_BYTES,
    ESSENTIAL,
    FORMAT_VERSION,
    GRID_FORMAT_VERSION,
    HEADER_BYTES,
    MAGIC,
    MAX_BOARD_PAIRS,
    RECORD_HEADER_BYTES,
    BlobError,
)
from .native import load
from .records import (
    ARRAY_RECORDS,
    BOARD_RECORDS,
    CYCLE_RECORDS,
    GRID_BOARD_RECORDS,
    GRID_RECORDS,
    PATTERN_BOARD_RECORDS,
    PATTERN_RECORDS,
    RECORDS,
    SEARCH_RECORDS,
    SIZE_LETTERS,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Fields = dict[str, tuple[Any, ...]]


def stored_crc(data: bytes) -> int:
    return int(struct.unpack_from("<I", data, len(data) - CRC_BYTES)[0])


def parse(data: bytes, compact: bool = False) -> "Fields":
    """Every known record by name, flattened row by row. Raises BlobError.

    With `compact`, the long records are arrays, which take a quarter of a tuple's memory.
    """
    _check_envelope(data)
    known = {record[0]: record for record in RECORDS}
    fields: Fields = {}
    at, end = HEADER_BYTES, len(data) - CRC_BYTES
    while at < end:
        if at + RECORD_HEADER_BYTES > end:
            raise BlobError("damaged: a record is cut short")
        record_id, code, flags, size = struct.unpack_from("<HBBI", data, at)
        at += RECORD_HEADER_BYTES
        if at + size > end:
            raise BlobError("damaged: a record is cut short")
        if record_id in known:
            _, name, item, _ = known[record_id]
            count, spare = divmod(size, struct.calcsize("<" + item))
            if code != ord(item) or spare or name in fields:
                raise BlobError(f"damaged: record {name} is malformed")
            if compact and count > 32 and item in "bhH":
                fields[name] = array(item, data[at : at + size])  # type: ignore[assignment]
            else:
                fields[name] = struct.unpack_from(f"<{count}{item}", data, at) if count else ()
        elif flags & ESSENTIAL:
            raise BlobError(f"too new: record {record_id} needs a later gonio")
        at += size
    _check_shapes(fields, data[4] <= GRID_FORMAT_VERSION or "Q" in fields)
    return fields


def _check_envelope(data: bytes) -> None:
    if data[:4] != MAGIC:
        raise BlobError("not a gonio tables file")
    if len(data) < HEADER_BYTES + CRC_BYTES:
        raise BlobError("cut short")
    version, _, length = struct.unpack_from("<HHI", data, 4)
    if version > FORMAT_VERSION:
        raise BlobError(f"too new: format {version}, and this gonio reads up to {FORMAT_VERSION}")
    if len(data) < length:
        raise BlobError(f"cut short: {len(data)} of {length} bytes")
    if len(data) > length or load("gonio_core.crc").crc32(data, length - CRC_BYTES) != stored_crc(data):
        raise BlobError("damaged: its CRC does not match")


def _check_shapes(fields: "Fields", has_grid: bool) -> None:
    if len(fields.get("sizes", ())) != len(SIZE_LETTERS):
        raise BlobError("damaged: it has no sizes")
    has_pattern = any([name.startswith("pattern_") for name in fields])
    sizes = dict(zip(SIZE_LETTERS, fields["sizes"]))
    sizes["E"] = sizes["R"] + 1
    if not (1 <= sizes["D"] <= 3 and sizes["D"] + sizes["R"] <= sizes["M"]):
        raise BlobError("damaged: its sizes are impossible")
    needed = ARRAY_RECORDS + GRID_RECORDS * has_grid + PATTERN_RECORDS * has_pattern
    needed += CYCLE_RECORDS * any([name.startswith("cycle") for name in fields])
    if sizes["M"] <= MAX_BOARD_PAIRS:
        has_search = not has_grid or "search_numbers" in fields
        needed += BOARD_RECORDS + GRID_BOARD_RECORDS * has_grid + SEARCH_RECORDS * has_search
        needed += PATTERN_BOARD_RECORDS * has_pattern
    for _, name, _, _ in needed:
        if name not in fields:
            raise BlobError(f"damaged: record {name} is missing")
    for _, name, _, shape in RECORDS:
        if name in fields and shape != "*":
            count = 1
            for letter in shape:
                count *= sizes[letter] if letter in sizes else int(letter)
            if len(fields[name]) != count:
                raise BlobError(f"damaged: record {name} has the wrong size")
    if max(fields["pairs"]) >= sizes["N"] or not fields["frequency_millihz"][0]:
        raise BlobError("damaged: its pairs or frequency are impossible")
