"""The envelope of tables.bin, its limits, and the names that it stores as numbers (docs/blob.md)."""

MAGIC = b"GNIO"
FORMAT_VERSION = 4  # for an SDR behind a switch; other tables are written as the lowest of these that holds them
PATTERN_FORMAT_VERSION = 3
PLAIN_FORMAT_VERSION = 2
GRID_FORMAT_VERSION = 1  # for a grid and a cone
HEADER_BYTES = 12
RECORD_HEADER_BYTES = 8
CRC_BYTES = 4
ESSENTIAL = 1  # record flag: a reader that does not know the record must refuse the file

MAX_BOARD_PAIRS = 16
MAX_BOARD_BYTES = 24576
NO_PIN = 255

DETECTORS = ("ad8302-pair", "ad8302-switched", "iq", "linear")
BOARDS = ("pico", "pico2", "esp32", "esp32-psram", "esp32-s2", "esp32-s3", "esp32-c3")
WIRINGS = ("any", "banks", "reference")


class BlobError(ValueError):
    """The bytes are not tables that this release can use."""


# Places in the `sizes` and `thresholds` records.
ANTENNAS, PAIRS, AXES, RESIDUALS, STEPS, ALIASES = range(6)
PACKING, GATE, REACH, LEAST_CONFIDENCE = range(4)
