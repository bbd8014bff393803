"""zlib's CRC-32, kept as two halves: a whole one needs the heap on a 32-bit board."""

from array import array

_LOW = array("H", [0] * 256)
_HIGH = array("H", [0] * 256)
_result = array("H", [0, 0])


def _fill_tables() -> None:
    for byte in range(256):
        value = byte
        for _ in range(8):
            value = (value >> 1) ^ (0xEDB88320 if value & 1 else 0)
        _LOW[byte] = value & 0xFFFF
        _HIGH[byte] = value >> 16


_fill_tables()


def crc32_halves(data: "bytes | bytearray", length: int) -> "array[int]":
    """The low and high half for data[:length], in a buffer that the next call reuses."""
    low = high = 0xFFFF
    lows, highs = _LOW, _HIGH
    for at in range(length):
        entry = (low ^ data[at]) & 0xFF
        low = lows[entry] ^ (low >> 8) ^ ((high & 0xFF) << 8)
        high = highs[entry] ^ (high >> 8)
    _result[0] = low ^ 0xFFFF
    _result[1] = high ^ 0xFFFF
    return _result


def crc32(data: "bytes | bytearray", length: int) -> int:
    halves = crc32_halves(data, length)
    return halves[1] << 16 | halves[0]
