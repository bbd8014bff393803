"""The one declaration of the frames that a board sends. docs/protocol.md describes them."""

from .native import load

write_crc = load("gonio_core.crc").write_crc

PROTOCOL_VERSION = 1
SYNC = b"\xa5\x5a"
HEADER_BYTES = 4
CRC_BYTES = 4
MAX_COMMAND_CHARS = 120
MAX_AVERAGE = 256
MAX_RATE_HZ = 1000
MAX_SETTLE_US = 10000
MAX_DWELL_NS = 5000000
NOT_PARKED = 255
SEQ_MASK = 0xFFFFFFF  # stays a small integer on a 32-bit board

FIX, STATUS, TABLES, REPLY, FAULT, TEST, CYCLE = 1, 2, 3, 4, 5, 6, 7

# Bits of a fix's `flags`.
VALID, SIGNAL, RAW, ONSET = 1, 2, 4, 8

# Followed by a cosine per axis and, with RAW, by RAW_PAIR for each pair.
FIX_FIELDS = (
    ("seq", "I"),
    ("time_s", "I"),
    ("time_us", "I"),
    ("flags", "B"),
    ("axes", "B"),
    ("level_percent", "B"),
    ("spread_deg", "B"),
    ("confidence", "H"),
)
COSINE = "i"
RAW_PAIR = "HHH"  # phase, then the detector's two readings

# Followed by the firmware's and the interpreter's versions, as text.
STATUS_FIELDS = (
    ("protocol", "B"),
    ("raw", "B"),
    ("tables_crc", "I"),
    ("tables_bytes", "I"),
    ("frequency_millihz", "Q"),
    ("average", "H"),
    ("rate_hz", "H"),
    ("squelch_percent", "B"),
    ("spread_limit_deg", "B"),
)

CYCLE_FIELDS = (("dwell_clocks", "I"), ("clock_hz", "I"), ("parked_slot", "B"))

# Followed by a piece of tables.bin.
TABLES_FIELDS = (("offset", "I"),)


def struct_format(fields: "tuple[tuple[str, str], ...]") -> str:
    return "<" + "".join([code for _, code in fields])


def blank(kind: int, payload_bytes: int) -> bytearray:
    """A frame to fill in from HEADER_BYTES on, and then to end with its CRC."""
    return bytearray(SYNC + bytes((kind, payload_bytes)) + bytes(payload_bytes + CRC_BYTES))


def build(kind: int, payload: bytes) -> bytearray:
    frame = blank(kind, len(payload))
    end = HEADER_BYTES + len(payload)
    frame[HEADER_BYTES:end] = payload
    write_crc(frame, end, frame, end)
    return frame
