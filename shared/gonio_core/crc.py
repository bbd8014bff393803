"""zlib's CRC-32, kept as two halves: a whole one needs the heap on a 32-bit board. Import it with `native.load`."""

from array import array

from gonio_core.native import const, micropython, ptr8, ptr16

_HIGH_HALVES = const(256)
_TABLE = array("H", [0] * (2 * _HIGH_HALVES))


def _fill_table() -> None:
    for byte in range(256):
        value = byte
        for _ in range(8):
            value = (value >> 1) ^ (0xEDB88320 if value & 1 else 0)
        _TABLE[byte] = value & 0xFFFF
        _TABLE[_HIGH_HALVES + byte] = value >> 16


_fill_table()


@micropython.viper
def write_crc(data: ptr8, length: int, out: ptr8, at: int):
    """Puts the CRC of data[:length] into out[at : at + 4], lowest byte first."""
    table = ptr16(_TABLE)
    low = 0xFFFF
    high = 0xFFFF
    index = 0
    while index < length:
        entry = (low ^ data[index]) & 255
        low = table[entry] ^ (low >> 8) ^ ((high & 255) << 8)
        high = table[entry + _HIGH_HALVES] ^ (high >> 8)
        index += 1
    out[at] = (low & 255) ^ 255
    out[at + 1] = (low >> 8) ^ 255
    out[at + 2] = (high & 255) ^ 255
    out[at + 3] = (high >> 8) ^ 255


def crc32(data: "bytes | bytearray", length: int) -> int:
    out = bytearray(4)
    write_crc(data, length, out, 0)
    return int.from_bytes(out, "little")
