"""Builds tables.bin from the layout that gonio_core declares."""

import zlib

import construct as c

from gonio.tables.quantise import Fields
from gonio_core import layout
from gonio_core.records import OPTIONAL_RECORDS, RECORDS, SEARCH_RECORDS

Record = tuple[int, int, int, bytes]
"""id, type code, flags, contents"""

_RECORD = c.Sequence(c.Int16ul, c.Int8ul, c.Int8ul, c.Prefixed(c.Int32ul, c.GreedyBytes))
_RECORD_LIST = c.GreedyRange(_RECORD)
_HEADER = c.Struct(c.Const(layout.MAGIC), "version" / c.Int16ul, c.Padding(2), "length" / c.Int32ul)
_NUMBERS = {
    "b": c.Int8sl,
    "B": c.Int8ul,
    "h": c.Int16sl,
    "H": c.Int16ul,
    "i": c.Int32sl,
    "I": c.Int32ul,
    "Q": c.Int64ul,
    "d": c.Float64l,
}


def _pack(code: str, values: tuple[float, ...]) -> bytes:
    return bytes(c.GreedyRange(_NUMBERS[code]).build(values))


def build(fields: Fields, unknown: tuple[Record, ...] = ()) -> bytes:
    version = layout.GRID_FORMAT_VERSION if "Q" in fields else layout.PLAIN_FORMAT_VERSION
    version = layout.PATTERN_FORMAT_VERSION if "pattern_grid" in fields else version
    version = layout.FORMAT_VERSION if "cycle" in fields else version
    spare = {record[0] for record in OPTIONAL_RECORDS + SEARCH_RECORDS}
    records = [
        (record_id, ord(code), layout.ESSENTIAL * (record_id not in spare), _pack(code, fields[name]))
        for record_id, name, code, _ in sorted(RECORDS)
        if name in fields
    ]
    body = _RECORD_LIST.build(records + list(unknown))
    length = layout.HEADER_BYTES + len(body) + layout.CRC_BYTES
    covered = _HEADER.build({"version": version, "length": length}) + body
    return bytes(covered + c.Int32ul.build(zlib.crc32(covered)))


def unknown_records(data: bytes) -> tuple[Record, ...]:
    """What a later release added to a checked blob, so that rewriting it loses nothing."""
    known = {record[0] for record in RECORDS}
    records = _RECORD_LIST.parse(data[layout.HEADER_BYTES : -layout.CRC_BYTES])
    return tuple((a, b, flags, contents) for a, b, flags, contents in records if a not in known)
