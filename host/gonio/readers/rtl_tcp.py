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
    Dial,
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
    if not any(low <= rate_hz <= high for low, high in _RATES_HZ):
        raise DataError(
            f"an RTL-SDR takes 225 to 300 kHz, or 0.9 to 3.2 MHz, as its sample rate, and not {format_hertz(rate_hz)}"
        )
    _centre_hz(wish, rate_hz)
    dial = Dial(wish)

    def produce() -> Generator[tuple[tuple[bytes, Wish], float, bool], None, None]:
        count, in_force = round(_PIECE_S * rate_hz), None
        try:
            with socket.create_connection(address, _PATIENCE_S) as link, link.makefile("rb") as stream:
                greeting = stream.read(GREETING.size)
                while True:
                    follows = in_force is None or dial.wish is in_force
                    while (wanted := dial.wish) is not in_force:
                        with dial.trying(wanted):
                            link.sendall(_commands(greeting, url, _centre_hz(wanted, rate_hz), rate_hz, wanted.gain_db))
                            stream.read(2 * round(SETTLING_S * rate_hz))
                            in_force = wanted
                    if len(data := stream.read(2 * count)) < 2 * count:
                        return
                    yield (data, wanted), count / rate_hz, follows
        except (OSError, UnicodeError) as error:
            cure = "; it serves one program at a time" if isinstance(error, TimeoutError) else ""
            raise Unreachable(f"no rtl_tcp answers at {url}: {cause_of(error)}{cure}") from None

    drain = Drain(url, produce, warn)
    cleanup.callback(drain.close)

    def chunks() -> Iterator[Chunk]:
        for piece in drain.pieces():
            data, taken_with = piece.payload
            samples, centre_hz = decoded(data, "cu8")[None], _centre_hz(taken_with, rate_hz)
            yield taken_with.marked(Chunk(samples, piece.time_s, rate_hz, centre_hz, piece.follows, piece.unix_time_s))

    return Recording(url, chunks, is_live=True, tuner=dial)


def _centre_hz(wish: Wish, rate_hz: int) -> int:
    if not 0 < (centre_hz := round(wish.centre_at(rate_hz) or 0)) < 2**32:
        raise DataError(f"an RTL-SDR cannot be tuned to {format_hertz(centre_hz)}")
    return centre_hz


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
