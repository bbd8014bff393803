"""Any receiver that SoapySDR drives, through the library's C interface, which suits every Python."""

import ctypes
import ctypes.util
from collections.abc import Generator, Iterator
from contextlib import ExitStack, suppress
from ctypes import POINTER, byref, c_bool, c_char_p, c_double, c_int, c_long, c_longlong, c_size_t, c_void_p
from dataclasses import replace
from typing import Any

import numpy as np

from gonio.errors import DataError, Warn
from gonio.iq.recording import Chunk, Recording
from gonio.numerics import Complexes
from gonio.readers.drain import Drain
from gonio.readers.tuning import SETTLING_S, USUAL_GAIN_DB, USUAL_RATE_HZ, Dial, Unreachable, Wish
from gonio.units import format_hertz

_RECEIVE = 1
_TIMEOUT, _OVERFLOW = -1, -4
_PIECE_S = 0.025
_WAIT_US, _MOST_WAITS = 200_000, 25
_MOST_MISTUNING = 1e-5  # a synthesiser's step; a driver that is further off has clamped the frequency
_HOW_TO_GET_IT = (
    "install SoapySDR 0.8 or later and your receiver's module: `sudo apt install soapysdr-module-all` on Debian, "
    "Ubuntu or a Raspberry Pi, `brew install soapysdr` on a Mac, or PothosSDR on Windows"
)


class _Range(ctypes.Structure):
    _fields_ = (("minimum", c_double), ("maximum", c_double), ("step", c_double))


_CHANNEL = (c_void_p, c_int, c_size_t)  # the device, the direction and the channel
_FUNCTIONS: dict[str, tuple[Any, ...]] = {  # what each returns, and then its arguments
    "makeStrArgs": (c_void_p, c_char_p),
    "unmake": (c_int, c_void_p),
    "lastError": (c_char_p,),
    "getNumChannels": (c_size_t, c_void_p, c_int),
    "setSampleRate": (c_int, *_CHANNEL, c_double),
    "getSampleRate": (c_double, *_CHANNEL),
    "setFrequency": (c_int, *_CHANNEL, c_double, c_void_p),
    "getFrequency": (c_double, *_CHANNEL),
    "setGainMode": (c_int, *_CHANNEL, c_bool),
    "getGainRange": (_Range, *_CHANNEL),
    "setGain": (c_int, *_CHANNEL, c_double),
    "setupStream": (c_void_p, c_void_p, c_int, c_char_p, POINTER(c_size_t), c_size_t, c_void_p),
    "activateStream": (c_int, c_void_p, c_void_p, c_int, c_longlong, c_size_t),
    "readStream": (c_int, c_void_p, c_void_p, c_void_p, c_size_t, POINTER(c_int), POINTER(c_longlong), c_long),
    "deactivateStream": (c_int, c_void_p, c_void_p, c_int, c_longlong),
    "closeStream": (c_int, c_void_p, c_void_p),
}


def _library() -> dict[str, Any]:
    """Returns its functions by their short names. Before 0.8, setupStream took other arguments."""
    for name in filter(None, ("libSoapySDR.so.0.8", ctypes.util.find_library("SoapySDR"))):
        with suppress(OSError):
            library = ctypes.CDLL(name)
            library.SoapySDR_getAPIVersion.restype = c_char_p
            if [int(part) for part in library.SoapySDR_getAPIVersion().split(b".")[:2]] >= [0, 8]:
                functions = {short: getattr(library, f"SoapySDRDevice_{short}") for short in _FUNCTIONS}
                for short, (returned, *arguments) in _FUNCTIONS.items():
                    functions[short].restype, functions[short].argtypes = returned, arguments
                return functions
    raise DataError(f"soapy:// needs the SoapySDR library; {_HOW_TO_GET_IT}")


class _Device:
    """Open and streaming, until `cleanup` closes it. Its rate and centre are those that the driver reports."""

    def __init__(self, call: dict[str, Any], url: str, channels: int, wish: Wish, cleanup: ExitStack) -> None:
        self._call, self._url, self._channels = call, url, channels
        self._handle = call["makeStrArgs"](url.removeprefix("soapy://").encode())
        if not self._handle:
            raise Unreachable(
                f"SoapySDR cannot open {url}: {self._last_error()}; `SoapySDRUtil --find` lists what it can"
            )
        cleanup.callback(call["unmake"], self._handle)
        if (offered := call["getNumChannels"](self._handle, _RECEIVE)) < channels:
            raise DataError(
                f"{url} has {offered} channels that receive, and {channels} {'is' if channels == 1 else 'are'} needed"
            )
        self.set_up(wish)
        numbers = (c_size_t * channels)(*range(channels))
        self._stream = call["setupStream"](self._handle, _RECEIVE, b"CF32", numbers, channels, None)
        self._require(bool(self._stream), "open a stream")
        cleanup.callback(call["closeStream"], self._handle, self._stream)
        self._require(call["activateStream"](self._handle, self._stream, 0, 0, 0) == 0, "start its stream")
        cleanup.callback(call["deactivateStream"], self._handle, self._stream, 0, 0)

    def set_up(self, wish: Wish) -> None:
        for channel in range(self._channels):
            self._set_up(channel, wish)

    def _set_up(self, channel: int, wish: Wish) -> None:
        call, place, rate_hz = self._call, (self._handle, _RECEIVE, channel), wish.rate_hz or USUAL_RATE_HZ
        self._require(call["setSampleRate"](*place, rate_hz) == 0, f"sample at {format_hertz(rate_hz)}")
        self.rate_hz: float = call["getSampleRate"](*place) or rate_hz
        centre_hz = wish.centre_at(self.rate_hz) or 0.0
        self._require(call["setFrequency"](*place, centre_hz, None) == 0, f"tune to {format_hertz(centre_hz)}")
        self.centre_hz: float = call["getFrequency"](*place) or centre_hz
        if abs(self.centre_hz / centre_hz - 1) > _MOST_MISTUNING:
            raise DataError(
                f"{self._url} cannot tune to {format_hertz(centre_hz)}, and went to {format_hertz(self.centre_hz)}"
            )
        call["setGainMode"](*place, False)  # a receiver with no automatic gain may refuse this
        gains, gain_db = call["getGainRange"](*place), USUAL_GAIN_DB if wish.gain_db is None else wish.gain_db
        if gains.minimum < gains.maximum:
            gain_db = min(max(gain_db, gains.minimum), gains.maximum)
        self._require(call["setGain"](*place, gain_db) == 0, "set its gain")

    def read(self, count: int) -> tuple[Complexes, bool]:
        """Returns (channels, count) with no gap in it, and whether it follows the last with none."""
        samples, filled, follows, waits = np.empty((self._channels, count), np.complex64), 0, True, 0
        while filled < count:
            buffers = (c_void_p * self._channels)(*[row[filled:].ctypes.data for row in samples])
            found = self._call["readStream"](
                self._handle, self._stream, buffers, count - filled, byref(c_int()), byref(c_longlong()), _WAIT_US
            )
            waits = waits + 1 if found in (0, _TIMEOUT) else 0
            if found == _OVERFLOW:
                filled, follows = 0, False
            elif found > 0:
                filled += found
            elif not 0 < waits < _MOST_WAITS:
                raise Unreachable(f"the receiver at {self._url} has stopped sending (SoapySDR's error {found})")
        return samples, follows

    def _require(self, is_done: bool, action: str) -> None:
        if not is_done:
            raise DataError(f"{self._url} cannot {action}: {self._last_error()}")

    def _last_error(self) -> str:
        return str((self._call["lastError"]() or b"").decode(errors="replace").strip() or "no cause is given")


def read_soapy(url: str, channels: int, wish: Wish, cleanup: ExitStack, warn: Warn) -> Recording:
    """`url` is soapy:// and then the device's arguments, such as driver=hackrf."""
    functions = _library()

    dial = Dial(wish)

    def produce() -> Generator[tuple[tuple[Chunk, Wish], float, bool], None, None]:
        with ExitStack() as opened:
            in_force = dial.wish
            device = _Device(functions, url, channels, in_force, opened)
            count = max(round(_PIECE_S * device.rate_hz), 1)
            while True:
                for _ in range(round(SETTLING_S / _PIECE_S)):
                    device.read(count)
                while dial.wish is in_force:
                    samples, follows = device.read(count)
                    yield (
                        (Chunk(samples, 0, device.rate_hz, device.centre_hz), in_force),
                        count / device.rate_hz,
                        follows,
                    )
                is_set = False
                while not is_set:  # what a refused change has half done is undone too
                    with dial.trying(in_force := dial.wish):
                        device.set_up(in_force)
                        is_set = True

    drain = Drain(url, produce, warn)
    cleanup.callback(drain.close)

    def chunks() -> Iterator[Chunk]:
        for piece in drain.pieces():
            chunk, taken_with = piece.payload
            dated = replace(chunk, time_s=piece.time_s, follows=piece.follows, unix_time_s=piece.unix_time_s)
            yield taken_with.marked(dated)

    return Recording(url, chunks, is_live=True, tuner=dial)
