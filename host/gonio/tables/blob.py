"""Builds tables.bin from the layout that gonio_core declares."""

import zlib

import construct as c

from gonio.tables.quantise import Fields
from gonio_core import layout
from gonio_core.records import RECORDS

Record = tuple[int, int, int, bytes]
"""id, type code, flags, contents"""

_RECORD = c.Sequence(c.Int16ul, c.Int8ul, c.Int8ul, c.Prefixed(c.Int32ul, c.GreedyBytes))
_RECORD_LIST = c.GreedyRange(_RECORD)
_HEADER = c.Struct(c.Const(layout.MAGIC), "version" / c.Int16ul, c.Padding(2), "length" / c.Int32ul)
NUMBERS = {
    "b": c.Int8sl,
    "B": c.Int8ul,
    "h": c.Int16sl,
    "H": c.Int16ul,
    "i": c.Int32sl,
    "I": c.Int32ul,
    "Q": c.Int64ul,
    "d": c.Float64l,
}


def build(fields: Fields, unknown: tuple[Record, ...] = ()) -> bytes:
    records = [
        (record_id, ord(code), layout.ESSENTIAL, c.GreedyRange(NUMBERS[code]).build(fields[name]))
        for record_id, name, code, _ in RECORDS
        if name in fields
    ]
    body = _RECORD_LIST.build(records + list(unknown))
    length = layout.HEADER_BYTES + len(body) + layout.CRC_BYTES
    covered = _HEADER.build({"version": layout.FORMAT_VERSION, "length": length}) + body
    return bytes(covered + c.Int32ul.build(zlib.crc32(covered)))


def unknown_records(data: bytes) -> tuple[Record, ...]:
    """What a later release added to a checked blob, so that rewriting it loses nothing."""
    known = {record[0] for record in RECORDS}
    records = _RECORD_LIST.parse(data[layout.HEADER_BYTES : -layout.CRC_BYTES])
    return tuple((a, b, flags, contents) for a, b, flags, contents in records if a not in known)
