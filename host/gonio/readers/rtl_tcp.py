"""An RTL-SDR behind rtl_tcp: a greeting of 12 bytes, and then unsigned I and Q with no frames or times."""

import socket
import struct
from collections.abc import Generator, Iterator
from contextlib import ExitStack

from gonio.errors import DataError, Warn
from gonio.iq.recording import Chunk, Recording
from gonio.readers.drain import Drain
from gonio.readers.raw import decoded
from gonio.readers.tuning import (
    SETTLING_S,
    TUNER_GAINS_DB,
    TUNER_RANGE_HZ,
    USUAL_GAIN_DB,
    USUAL_RATE_HZ,
    Unreachable,
    Wish,
    address_of,
    cause_of,
    nearest,
)
from gonio.units import format_hertz

USUAL_PORT = 1234
GREETING = struct.Struct(">4sII")  # RTL0, the tuner's type, and its count of gains
COMMAND = struct.Struct(">BI")
SET_FREQUENCY, SET_RATE, SET_MANUAL_GAIN, SET_GAIN, SET_DIGITAL_AGC = 1, 2, 3, 4, 8
R820T, R828D = 5, 6
_RATES_HZ = ((225_001, 300_000), (900_001, 3_200_000))
_PIECE_S = 0.025
_PATIENCE_S = 6.0  # the server hangs up after 5 s with no samples


def read_rtl_tcp(url: str, wish: Wish, cleanup: ExitStack, warn: Warn) -> Recording:
    """The server answers no command, not even a failure, so what it cannot do is refused here."""
    address, rate_hz = address_of(url, USUAL_PORT), round(wish.rate_hz or USUAL_RATE_HZ)
    centre_hz = round(wish.centre_at(rate_hz) or 0)
    if not any(low <= rate_hz <= high for low, high in _RATES_HZ):
        raise DataError(
            f"an RTL-SDR takes 225 to 300 kHz, or 0.9 to 3.2 MHz, as its sample rate, and not {format_hertz(rate_hz)}"
        )
    if not 0 < centre_hz < 2**32:
        raise DataError(f"an RTL-SDR cannot be tuned to {format_hertz(centre_hz)}")

    def produce() -> Generator[tuple[bytes, float, bool], None, None]:
        count = round(_PIECE_S * rate_hz)
        try:
            with socket.create_connection(address, _PATIENCE_S) as link, link.makefile("rb") as stream:
                link.sendall(_commands(stream.read(GREETING.size), url, centre_hz, rate_hz, wish.gain_db))
                stream.read(2 * round(SETTLING_S * rate_hz))
                while len(data := stream.read(2 * count)) == 2 * count:
                    yield data, count / rate_hz, True
        except (OSError, UnicodeError) as error:
            cure = "; it serves one program at a time" if isinstance(error, TimeoutError) else ""
            raise Unreachable(f"no rtl_tcp answers at {url}: {cause_of(error)}{cure}") from None

    drain = Drain(url, produce, warn)
    cleanup.callback(drain.close)

    def chunks() -> Iterator[Chunk]:
        for piece in drain.pieces():
            samples = decoded(piece.payload, "cu8")[None]
            yield Chunk(samples, piece.time_s, rate_hz, centre_hz, piece.follows, piece.unix_time_s)

    return Recording(url, chunks, is_live=True)


def _commands(greeting: bytes, url: str, centre_hz: int, rate_hz: int, gain_db: float | None) -> bytes:
    """The bias tee is never among them: it would put DC on the switch."""
    if len(greeting) < GREETING.size:
        raise Unreachable(f"the receiver at {url} has gone")
    magic, tuner, _ = GREETING.unpack(greeting)
    if magic != b"RTL0":
        raise DataError(f"what answers at {url} is not rtl_tcp; a KrakenSDR is named tcp://HOST:PORT")
    if tuner == R820T and not TUNER_RANGE_HZ[0] <= centre_hz <= TUNER_RANGE_HZ[1]:
        raise DataError(f"the dongle at {url} tunes from 24 MHz to 1.766 GHz, and not to {format_hertz(centre_hz)}")
    gain_db = USUAL_GAIN_DB if gain_db is None else gain_db
    gain_db = nearest(gain_db, TUNER_GAINS_DB) if tuner in (R820T, R828D) else gain_db
    settings = (
        (SET_RATE, rate_hz),
        (SET_FREQUENCY, centre_hz),
        (SET_DIGITAL_AGC, 0),
        (SET_MANUAL_GAIN, 1),
        (SET_GAIN, round(10 * gain_db) % 2**32),
    )
    return b"".join(COMMAND.pack(*setting) for setting in settings)
