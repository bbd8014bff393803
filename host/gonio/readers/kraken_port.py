"""A live KrakenSDR: its frames fetched in a thread, which always takes its leave properly.

The first software's server dies if a client goes away while a frame is asked for and unread.
"""

import queue
import socket
import threading
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from io import BufferedReader

from gonio.clock import SYSTEM_CLOCK
from gonio.errors import Warn, once
from gonio.iq.recording import Chunk, CutOff, Recording
from gonio.readers.kraken import Frame, chunks_of, read_frame
from gonio.readers.kraken_control import KrakenControl, require_tunable
from gonio.readers.kraken_dates import Fetched, FrameDates
from gonio.readers.tuning import USUAL_RATE_HZ, Dial, Unreachable, Wish, address_of, cause_of
from gonio.units import format_hertz

USUAL_PORT = 5000
_PATIENCE_S = 15.0  # a decimated frame can last several seconds
_LEAVING_S = 60.0  # for the rest of a frame on a slow link
_REFUSED_S = 1.0  # the server closes its port for a moment between two clients
_POLL_S = 0.1
_V2_HELD_PACKETS = 200  # about 1.4 s; V2 sends without being asked, so more are dropped here
_LATE_S = 3.0


def read_kraken_port(url: str, wish: Wish, cleanup: ExitStack, warn: Warn) -> Recording:
    """Each call of `chunks` connects afresh."""
    address, leaving = address_of(url, USUAL_PORT), cleanup.enter_context(ExitStack())
    dial = Dial(wish, require_tunable)

    def chunks() -> Iterator[Chunk]:
        link = _Link(url, address, dial, warn)
        leaving.pop_all()  # the connection before has been left already
        leaving.callback(link.leave)
        try:
            for chunk in chunks_of(link.frames(), url, warn):
                yield link.taken_with.marked(chunk)
        finally:
            link.leave()

    return Recording(url, chunks, is_live=True, tuner=dial)


class _Link:
    def __init__(self, url: str, address: tuple[str, int], dial: Dial, warn: Warn) -> None:
        self._url, self._address, self._dial, self._warn = url, address, dial, warn
        self.taken_with = dial.wish
        """The settings of the frame that was yielded last."""
        self._warn_of_age = once(warn)
        self._control, self._dates = KrakenControl(url, address, dial.wish, warn), FrameDates()
        self._held: queue.SimpleQueue[tuple[Frame, Wish] | Exception] = queue.SimpleQueue()
        self._is_leaving, self._was_taken = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def frames(self) -> Iterator[Frame]:
        while not self._is_leaving.is_set():
            try:
                taken = self._held.get(timeout=_POLL_S)
            except queue.Empty:
                continue
            self._was_taken.set()
            if isinstance(taken, Exception):
                raise taken
            frame, self.taken_with = taken
            yield frame
        raise Unreachable(f"the KrakenSDR at {self._url} has been left")

    def leave(self) -> None:
        self._is_leaving.set()
        self._thread.join(_LEAVING_S)

    def _run(self) -> None:
        try:
            with self._connect() as link, link.makefile("rb") as stream:
                try:
                    self._fetch(link, stream)
                finally:
                    with suppress(OSError):
                        link.sendall(b"q")
            self._held.put(Unreachable(f"the KrakenSDR at {self._url} has gone"))
        except (CutOff, ConnectionResetError, BrokenPipeError):
            self._held.put(Unreachable(f"the KrakenSDR at {self._url} has gone"))
        except (OSError, UnicodeError) as error:
            self._held.put(Unreachable(f"no KrakenSDR answers at {self._url}: {cause_of(error)}"))
        except Exception as error:
            self._held.put(error)

    def _connect(self) -> socket.socket:
        for _ in range(round(_REFUSED_S / _POLL_S)):
            with suppress(ConnectionRefusedError):
                return socket.create_connection(self._address, _PATIENCE_S)
            SYSTEM_CLOCK.sleep(_POLL_S)
        return socket.create_connection(self._address, _PATIENCE_S)

    def _fetch(self, link: socket.socket, stream: BufferedReader) -> None:
        """No request is open when this returns or raises, unless the server has broken off."""
        request, number = b"streaming", 0
        while not self._is_leaving.is_set():
            asked_s, number = SYSTEM_CLOCK.unix_s(), number + 1
            link.sendall(request)
            stream.peek(1)
            begun_s = SYSTEM_CLOCK.unix_s()
            if not (frame := read_frame(stream, self._url, number)):
                return
            request = b"" if frame.is_v2 else b"IQDownload"
            for fresh in self._dates.fresh(Fetched(self._with_rate(frame), asked_s, begun_s, SYSTEM_CLOCK.unix_s())):
                if self._accepts(fresh):
                    self._hand_over(fresh)
                elif fresh.index is not None:  # it counts for the time alone
                    self._hand_over(replace(fresh, has_data=False, payload=b""))

    def _accepts(self, frame: Frame) -> bool:
        if (wish := self._dial.wish) is not self._control.wish:
            self._control = KrakenControl(self._url, self._address, wish, self._warn)
        with self._dial.trying(wish):
            return self._control.accepts(frame)
        return False

    def _with_rate(self, frame: Frame) -> Frame:
        given_hz = self._dial.wish.rate_hz
        if frame.has_data and frame.rate_hz and given_hz and abs(frame.rate_hz / given_hz - 1) > 1e-9:
            self._warn(f"{self._url} samples at {format_hertz(frame.rate_hz)}, which only its own settings can change")
        return replace(frame, rate_hz=given_hz or USUAL_RATE_HZ) if frame.is_v2 else frame

    def _hand_over(self, frame: Frame) -> None:
        if (age_s := SYSTEM_CLOCK.unix_s() - (frame.end_unix_s or 0)) > _LATE_S + frame.duration_s:
            self._warn_of_age(f"frames from {self._url} arrive {age_s:.0f} s old, so the link is too slow for them")
        if frame.is_v2 and self._held.qsize() >= _V2_HELD_PACKETS:
            return self._warn(f"{self._url} has dropped frames, because they were not fetched in time")
        while not (frame.is_v2 or self._held.empty() or self._is_leaving.is_set()):
            self._was_taken.wait(_POLL_S)
            self._was_taken.clear()
        self._held.put((frame, self._control.wish))
