"""Tunes a KrakenSDR through its control port. A reply means only that a request was taken, so headers decide."""

import json
import socket
import struct

from gonio.clock import SYSTEM_CLOCK
from gonio.errors import DataError, Warn, once
from gonio.readers.kraken import Frame
from gonio.readers.tuning import TUNER_GAINS_DB, TUNER_RANGE_HZ, USUAL_RATE_HZ, Wish, cause_of, nearest
from gonio.units import format_hertz

_MESSAGE_BYTES = 128
_REPLY_PATIENCE_S = 15.0  # a request is taken up once a frame, and later while the DAQ calibrates
_TUNING_PATIENCE_S = 30.0
_SAME_CENTRE = 2e-7  # V2 sends the centre in single precision
_GAIN_PATIENCE_S = 4.0
_MOST_V2_LINES = 20


def require_tunable(wish: Wish) -> None:
    if (centre_hz := wish.centre_at(USUAL_RATE_HZ)) and not TUNER_RANGE_HZ[0] <= centre_hz <= TUNER_RANGE_HZ[1]:
        raise DataError(f"a KrakenSDR tunes from 24 MHz to 1.766 GHz, and not to {format_hertz(centre_hz)}")


class KrakenControl:
    """For one wish, on one connection to the data port."""

    def __init__(self, url: str, address: tuple[str, int], wish: Wish, warn: Warn) -> None:
        self._url, self._address, self.wish = url, (address[0], address[1] + 1), wish
        self._gain_db = None if wish.gain_db is None else nearest(wish.gain_db, TUNER_GAINS_DB)
        self._warn_of_gain = once(warn)
        self._centre_hz: float | None = None
        self._tuned_at_s: float | None = None
        self._has_sent_gain, self._wrong_gain_s = False, 0.0

    def accepts(self, frame: Frame) -> bool:
        """Sends what the frame shows to be needed, and tells whether it is from the wanted centre."""
        if not self._centre_hz or frame.has_data:  # only data frames have the rate after decimation
            self._centre_hz = self.wish.centre_at(frame.rate_hz or self.wish.rate_hz or USUAL_RATE_HZ)
        centre_hz, now_s = self._centre_hz, SYSTEM_CLOCK.monotonic_s()
        is_tuned = not centre_hz or abs(frame.centre_hz / centre_hz - 1) < _SAME_CENTRE
        needs_tuning, needs_gain = (
            not is_tuned and self._tuned_at_s is None,
            self._gain_db is not None and not self._has_sent_gain,
        )
        if needs_tuning or needs_gain:
            self._send(frame, centre_hz if needs_tuning else None, self._gain_db if needs_gain else None)
            self._tuned_at_s, self._has_sent_gain = now_s if needs_tuning else self._tuned_at_s, True
        if is_tuned:
            self._tuned_at_s = None if frame.has_data else self._tuned_at_s
            self._check_gain(frame)
        elif centre_hz and self._tuned_at_s is not None and now_s - self._tuned_at_s > _TUNING_PATIENCE_S:
            raise DataError(
                f"the KrakenSDR at {self._url} was told to tune to {format_hertz(centre_hz)}, and is still at "
                f"{format_hertz(frame.centre_hz)}; stop any other program that controls it"
            )
        return is_tuned

    def _check_gain(self, frame: Frame) -> None:
        if not (frame.has_data and frame.is_coherent):
            return
        if self._gain_db is None and not any(frame.gains_db):
            self._warn_of_gain(f"the KrakenSDR at {self._url} has a gain of 0 dB, as it does at its start; see --gain")
        elif self._gain_db is not None and any(abs(gain_db - self._gain_db) > 0.06 for gain_db in frame.gains_db):
            self._wrong_gain_s += frame.duration_s or frame.samples / USUAL_RATE_HZ
            if self._wrong_gain_s > _GAIN_PATIENCE_S:
                self._warn_of_gain(f"the KrakenSDR at {self._url} has kept a gain of {frame.gains_db[0]:g} dB")

    def _send(self, frame: Frame, centre_hz: float | None, gain_db: float | None) -> None:
        """It serves one client at a time, so this leaves as soon as it is done."""
        require_tunable(Wish(centre_hz))
        try:
            with socket.create_connection(self._address, _REPLY_PATIENCE_S) as link, link.makefile("rb") as replies:
                for message in (_v2_messages if frame.is_v2 else _messages)(centre_hz, gain_db, frame.channels):
                    link.sendall(message)
                    if frame.is_v2:  # it also sends its settings unasked, in lines with no status
                        is_taken = any(b'"status"' in replies.readline(65536) for _ in range(_MOST_V2_LINES))
                    else:
                        is_taken = replies.read(_MESSAGE_BYTES).startswith(b"FNSD")
                    if not is_taken:
                        raise OSError("it did not take the request")
        except OSError as error:
            raise DataError(
                f"the KrakenSDR at {self._url} is at {format_hertz(frame.centre_hz)}, and cannot be set through its "
                f"control port, {self._address[1]}: {cause_of(error)}; stop any other program that controls it"
            ) from None


def _messages(centre_hz: float | None, gain_db: float | None, channels: int) -> list[bytes]:
    messages = [] if centre_hz is None else [struct.pack("<4sQ", b"FREQ", round(centre_hz))]
    messages += [] if gain_db is None else [b"GAIN" + struct.pack("<I", round(10 * gain_db)) * channels]
    return [message.ljust(_MESSAGE_BYTES, b"\0") for message in messages]


def _v2_messages(centre_hz: float | None, gain_db: float | None, _channels: int) -> list[bytes]:
    settings = {"frequency": centre_hz and round(centre_hz), "gain": gain_db}
    commands = [{"command": f"set_{name}", name: value} for name, value in settings.items() if value is not None]
    return [json.dumps(command, separators=(",", ":")).encode() + b"\n" for command in commands]
