"""A GPS that is running: on a serial port, on a pipe, on the network, or behind gpsd.

Its reports are stamped by this machine's clock as they arrive, as bearings are, so that clock need not be right.
"""

import json
import math
import os
import re
import socket
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import cycle
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np
import serial

from gonio.clock import SYSTEM_CLOCK, Clock
from gonio.errors import GonioError, Warn, once
from gonio.fix import Pose
from gonio.gps.nmea import NO_VARIATION, NmeaReader
from gonio.gps.track import Course, Report, Track

_BAUDS = (9600, 4800, 38400, 115200, 19200, 57600)
_BAUD_PATIENCE_S = 2.5
_GPSD_PORT = 2947
_SILENCE_S = 10.0
_RETRY_S = 1.0
_FIRST_REPORT_S = 3.0
_LONGEST_LINE = 65_536
_KEPT = 200
_DEVICE_PATIENCE_S = 2.5  # with no fix, before another of gpsd's receivers takes over
_DEAD_RECKONING = 5  # gpsd's status
_NETWORK = ("tcp://", "udp://")
_MOMENT_S = 0.15  # the sentences of one moment come within this


class LiveGps:
    """One thread feeds it, and another asks."""

    def __init__(self, name: str, warn: Warn, clock: Clock = SYSTEM_CLOCK) -> None:
        self.name, self._warn_of_compass, self._clock = name, once(warn), clock
        self.ports: set[str] = set()
        """The serial ports that are the GPS's."""
        self.failure: GonioError | None = None
        """What stopped the feeding thread, which the asking one then raises."""
        self._lock = threading.Lock()
        self._reader, self._course = NmeaReader(), Course()
        self._places: deque[tuple[float, ...]] = deque(maxlen=_KEPT)
        self._compass: deque[tuple[float, float]] = deque(maxlen=10 * _KEPT)
        self._open: tuple[object, Report] | None = None
        self._track: Track | None = None
        self._device: object = None
        self._device_fixed_s = -math.inf
        self._variation_deg = math.nan

    @property
    def sentences(self) -> int:
        return self._reader.sentences

    @property
    def settled_s(self) -> float:
        """The time up to which later reports can change nothing."""
        with self._lock:
            is_whole = self._open and self._clock.unix_s() - self._open[1].time_s > _MOMENT_S
            return (
                self._open[1].time_s if self._open and is_whole else self._places[-1][0] if self._places else -math.inf
            )

    def pose_at(self, unix_time_s: float) -> Pose:
        """Returns the place and heading at that moment; its parts are None where the GPS had none."""
        if self.failure:
            raise self.failure
        with self._lock:
            if not self._track:
                latest = [replace(self._course).follow(self._open[1])] if self._open else []
                self._track = Track(np.reshape([*self._places, *latest], (-1, 5)), np.reshape(self._compass, (-1, 2)))
            return Pose.of(*self._track.at(np.array([unix_time_s]))[0])

    def feed_nmea(self, line: str) -> None:
        """Takes one NMEA sentence. A damaged one is passed over."""
        reader, told = self._reader, self._reader.place_sentences
        reader.feed(line)
        if reader.moment.says_where:
            self._report(reader.moment, reader.moment.report, is_news=reader.place_sentences > told)
        self._take_headings()

    def _take_headings(self) -> None:
        reader = self._reader
        while reader.moment.headings_deg:
            self._heading(reader.moment.headings_deg.pop(0))
        self._warn_of_compass(f"{self.name}: {NO_VARIATION}" if reader.lacks_variation and self._places else None)

    def feed_gpsd(self, line: str) -> None:
        """Takes a line from gpsd. Its JSON leaves out most compasses, so they come from the NMEA that it passes on."""
        if line.startswith("$"):
            self._reader.feed(line)
            self._take_headings()
            return
        with suppress(ValueError, TypeError, AttributeError, KeyError, RecursionError):
            said = json.loads(line)
            self.ports.update(device["path"] for device in said.get("devices", []))
            if said["class"] == "ATT":
                self._take_attitude(said)
            if said["class"] == "TPV" and self._is_followed(said):
                self._variation_deg = float(said.get("magvar", self._variation_deg))
                self._report(said.get("time", object()), lambda time_s: _from_gpsd(said, time_s))

    def _take_attitude(self, said: dict[str, Any]) -> None:
        heading_deg = said["heading"] if "heading" in said else said["mheading"] + self._variation_deg
        if math.isfinite(heading_deg):
            self._heading(heading_deg % 360)
        elif self._places:
            self._warn_of_compass(f"{self.name}: {NO_VARIATION}")

    def _is_followed(self, said: dict[str, Any]) -> bool:
        """gpsd reports all of its receivers. One is followed for as long as it has a fix."""
        now_s, has_fix = self._clock.unix_s(), math.isfinite(_from_gpsd(said, 0).lat_deg)
        if now_s - self._device_fixed_s > _DEVICE_PATIENCE_S:
            self._device = said.get("device")
        if said.get("device") == self._device and has_fix:
            self._device_fixed_s = now_s
        return said.get("device") == self._device

    def _report(self, moment: object, make: Callable[[float], Report], is_news: bool = True) -> None:
        """Several sentences tell of one moment, whose time is that of the first. Only news of a place begins one."""
        with self._lock:
            is_same = self._open and self._open[0] == moment and self._clock.unix_s() - self._open[1].time_s < 1
            if not is_same and not is_news:
                return
            report = make(self._open[1].time_s if self._open and is_same else self._clock.unix_s())
            if self._open and not is_same:
                self._places.append(self._course.follow(self._open[1]))
            self._open, self._track = (moment, report), None

    def _heading(self, heading_deg: float) -> None:
        with self._lock:
            self._compass.append((self._clock.unix_s(), heading_deg))
            self._track = None


def _from_gpsd(said: dict[str, Any], time_s: float) -> Report:
    numbers = [float(said.get(name, math.nan)) for name in ("lat", "lon", "track", "speed")]
    has_fix = (
        said.get("mode", 0) >= 2
        and said.get("status") != _DEAD_RECKONING
        and abs(numbers[0]) <= 90
        and abs(numbers[1]) <= 180
    )
    return Report(time_s, *numbers) if has_fix else Report(time_s)


def is_log(source: str) -> bool:
    """Tells a stored log from a port, a pipe or gpsd."""
    return Path(source).is_file() and not source.startswith("gpsd:")


@contextmanager
def listening(source: str, warn: Warn) -> Iterator[LiveGps]:
    """A failure to connect at the start is an error. Later ones are waited out."""
    gps, stopping = LiveGps(source, warn), threading.Event()
    is_gpsd = source == "gpsd" or source.startswith("gpsd:")
    connect = (
        _gpsd if is_gpsd else _network if source.startswith(_NETWORK) else _pipe if Path(source).is_fifo() else _serial
    )
    feed = gps.feed_gpsd if is_gpsd else gps.feed_nmea
    try:
        lines = connect(source, gps)
    except (OSError, ValueError) as error:
        cause = os.strerror(error.errno) if isinstance(error, OSError) and error.errno and error.errno > 0 else error
        raise GonioError(f"cannot open the GPS at {source}: {cause}") from None

    def follow(lines: Iterator[str] | None) -> None:
        while not stopping.is_set():
            try:
                for line in lines or connect(source, gps):
                    if stopping.is_set():
                        return
                    feed(line)
            except OSError:  # a lost link
                pass
            except Exception as error:
                gps.failure = GonioError(f"the GPS at {source} cannot be read: {error}")
                return
            lines = None
            stopping.wait(_RETRY_S)

    threading.Thread(target=follow, args=(lines,), daemon=True).start()
    try:
        deadline = SYSTEM_CLOCK.monotonic_s() + _FIRST_REPORT_S  # so that the first bearings have a place too
        while gps.settled_s < 0 and SYSTEM_CLOCK.monotonic_s() < deadline:
            SYSTEM_CLOCK.sleep(0.02)
        yield gps
    finally:
        stopping.set()


def _serial(port: str, gps: LiveGps) -> Iterator[str]:
    """It tries one speed after another, until sentences come. Nothing is ever written to the port."""
    link = serial.Serial(port, _BAUDS[0], timeout=0.2, exclusive=True)
    gps.ports.add(port)

    def lines() -> Iterator[str]:
        bauds, heard, heard_at, rest = cycle(_BAUDS[1:] + _BAUDS[:1]), gps.sentences, SYSTEM_CLOCK.monotonic_s(), b""
        with link:
            while True:
                *whole, rest = (rest[-_LONGEST_LINE:] + link.read(link.in_waiting or 1)).split(b"\n")
                yield from [line.decode("latin-1") for line in whole] or [""]
                if gps.sentences != heard:
                    heard, heard_at = gps.sentences, SYSTEM_CLOCK.monotonic_s() + _SILENCE_S
                elif SYSTEM_CLOCK.monotonic_s() - heard_at > _BAUD_PATIENCE_S:
                    link.baudrate, heard_at = next(bauds), SYSTEM_CLOCK.monotonic_s()

    return lines()


def _pipe(path: str, _: LiveGps) -> Iterator[str]:
    with open(path, encoding="latin-1") as stream:
        yield from iter(lambda: stream.readline(_LONGEST_LINE), "")


def _network(source: str, _: LiveGps) -> Iterator[str]:
    """For tcp:// the address is the phone's. For udp:// it is this machine's own, which the phone sends to."""
    address = urlsplit(source)
    if not address.hostname or not address.port:
        raise ValueError("it is not tcp://HOST:PORT or udp://HOST:PORT")
    if address.scheme == "tcp":
        link = socket.create_connection((address.hostname, address.port), _SILENCE_S)
    else:
        link = socket.socket(socket.AF_INET6 if ":" in address.hostname else socket.AF_INET, socket.SOCK_DGRAM)
        try:
            link.bind((address.hostname, address.port))
        except OSError:
            link.close()
            raise
        link.settimeout(_RETRY_S)

    def streamed() -> Iterator[str]:
        with link, link.makefile(encoding="latin-1") as stream:
            yield from iter(lambda: stream.readline(_LONGEST_LINE), "")

    def datagrams() -> Iterator[str]:
        with link:
            while True:
                try:
                    yield from link.recv(_LONGEST_LINE).decode("latin-1").splitlines()
                except TimeoutError:
                    yield ""

    return streamed() if address.scheme == "tcp" else datagrams()


def _gpsd(source: str, gps: LiveGps) -> Iterator[str]:
    if (
        not (match := re.fullmatch(r"gpsd(?:://(?:\[([^]]+)]|([^:/]*))(?::(\d{1,5}))?/?)?", source))
        or int(match[3] or 0) > 65535
    ):
        raise ValueError("it is not gpsd or gpsd://HOST:PORT")
    link = socket.create_connection((match[1] or match[2] or "127.0.0.1", int(match[3] or _GPSD_PORT)), _SILENCE_S)
    link.sendall(b'?WATCH={"enable":true,"json":true,"nmea":true};\n')
    stream = link.makefile(encoding="latin-1")
    for _ in range(2):  # its version, and then its devices, which no search for a board may touch
        gps.feed_gpsd(stream.readline(_LONGEST_LINE))

    def lines() -> Iterator[str]:
        with link, stream:
            yield from iter(lambda: stream.readline(_LONGEST_LINE), "")

    return lines()
