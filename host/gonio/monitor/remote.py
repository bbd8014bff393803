"""Follows other stations over HTTP: gonio's monitors, and KrakenSDRs. One that fails troubles no other."""

import json
import math
import re
import socket
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import Any
from urllib.parse import urlsplit
from xml.etree import ElementTree

from gonio.clock import SYSTEM_CLOCK
from gonio.errors import GonioError, Warn
from gonio.files.bearings.kraken_log import parse_kraken_line
from gonio.fix import Pose
from gonio.monitor.hunt import Hunt
from gonio.monitor.station import LineOfBearing

MAX_STATIONS = 32
_POLL_S = 0.2
_RETRY_S = 1.0
_PATIENCE_S = 3.0
_STALE_S = 15.0
_MOST_BYTES = 500_000
_MOST_VFOS = 16
_PAGES = ("state.json", "DOA_value.html", "doa.xml")
_RUBBISH = (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError, ElementTree.ParseError)


@dataclass(frozen=True)
class Reply:
    name: str | None = None
    pose: Pose | None = None
    line: LineOfBearing | None = None
    stamp: float = 0.0
    """Tells one bearing from the next. The station's clock need not be right."""
    trouble: str | None = None
    others: tuple["Reply", ...] = ()
    """Of a KrakenSDR's further VFOs."""


class _Missing(Exception):
    """The server has no such page."""


@contextmanager
def following(urls: Sequence[str], hunt: Hunt, warn: Warn) -> Iterator[None]:
    """Polls each station in a thread of its own, and adds what it says to the hunt."""
    if len(urls) > MAX_STATIONS:
        raise GonioError(f"there are more than the limit of {MAX_STATIONS} stations")
    stopping = threading.Event()
    for url in dict.fromkeys(urls):
        hunt.report(_without_key(url), None, "connecting", False)
        threading.Thread(target=_follow, args=(url, hunt, warn, stopping), daemon=True).start()
    try:
        yield
    finally:
        stopping.set()


def _follow(url: str, hunt: Hunt, warn: Warn, stopping: threading.Event) -> None:
    parts = urlsplit(url)
    is_page = parts.path.endswith((".json", ".html", ".xml", ".csv", ".txt"))
    pages = [url] if is_page else [parts._replace(path=f"{parts.path.rstrip('/')}/{page}").geturl() for page in _PAGES]
    url = _without_key(url)
    said, has_answered, heard_at = None, False, -math.inf
    stamps: dict[float, float] = {}
    while not stopping.is_set():
        reply = _ask(pages)
        heard = [(one.line, one.stamp) for one in (reply, *reply.others) if one.line]
        known, stamps = stamps, {_channel_hz(line): stamp for line, stamp in heard} or stamps
        for line, stamp in heard:
            # What a page holds at first may be hours old, from another place and another hunt.
            is_fresh = has_answered or abs(SYSTEM_CLOCK.unix_s() - stamp) < _STALE_S
            if is_fresh and stamp != known.get(_channel_hz(line)):
                hunt.add(url, line)
                heard_at = SYSTEM_CLOCK.monotonic_s()
        has_answered |= not reply.trouble
        status = reply.trouble or ("live" if SYSTEM_CLOCK.monotonic_s() - heard_at < _STALE_S else "no new bearing")
        hunt.report(url, reply.name, status, not reply.trouble, reply.pose)
        if reply.trouble != said:
            warn(f"{url}: {reply.trouble or 'it is well again'}")
        said = reply.trouble
        stopping.wait(_RETRY_S if reply.trouble else _POLL_S)


def _without_key(url: str) -> str:
    """Returns the address as it may be shown. A private monitor's holds its key."""
    return re.sub(r"[?&]key=[^&]*", "", url)


def _channel_hz(line: LineOfBearing) -> float:
    return line.frequency_hz if line.frequency_hz > 0 else 0.0


def _ask(pages: list[str]) -> Reply:
    """The page that answers is moved to the front."""
    trouble = "it has no page of bearings"
    for page in list(pages):
        try:
            reply = parse_reply(_fetch(page))
        except _Missing:
            continue
        except (OSError, HTTPException):
            return Reply(trouble="it does not answer")
        except _RUBBISH:  # as a KrakenSDR's DOA_value.html is in its Kerberos format, when doa.xml is whole
            trouble = "it sends rubbish"
            continue
        pages.sort(key=lambda one: one != page)
        return reply
    return Reply(trouble=trouble)


def _fetch(url: str) -> str:
    """No redirect is followed, and a slow or endless answer is cut off."""
    parts, body = urlsplit(url), b""
    kind = HTTPSConnection if parts.scheme == "https" else HTTPConnection
    with closing(kind(parts.netloc, timeout=_PATIENCE_S)) as connection:
        connection.request("GET", f"{parts.path}?{parts.query}" if parts.query else parts.path)
        with _cut_off(connection.sock), connection.getresponse() as response:
            if response.status != 200:
                raise _Missing
            while piece := response.read1(65_536):
                body += piece
                if len(body) > _MOST_BYTES:
                    raise ValueError(url)
    return body.decode()


@contextmanager
def _cut_off(link: socket.socket) -> Iterator[None]:
    """A socket's own timeout starts again with each byte, so it never ends an answer that trickles."""
    is_late = threading.Event()

    def cut() -> None:
        is_late.set()
        with suppress(OSError):
            socket.socket.shutdown(link, socket.SHUT_RDWR)

    timer = threading.Timer(_PATIENCE_S, cut)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        if is_late.is_set():
            raise TimeoutError


def parse_reply(text: str) -> Reply:
    """Returns what a station's state.json, DOA_value.html or doa.xml says."""
    text = text.strip()
    if text.startswith("{"):
        return _from_monitor(json.loads(text))
    if text.startswith("<"):
        return _from_xml(text)
    if not text:
        return Reply()
    lines = text.splitlines()[:_MOST_VFOS]
    others = []
    for line in lines[1:]:
        with suppress(ValueError):  # the page may be read while it is written
            others.append(_from_kraken(line))
    return replace(_from_kraken(lines[0]), others=tuple(others))


def _from_kraken(line: str) -> Reply:
    said = parse_kraken_line(line)
    values = (said.lat_deg, said.lon_deg, said.bearing_deg, said.mirror_deg, None, said.frequency_hz, said.heading_deg)
    return _checked(said.station, Pose.of(said.lat_deg, said.lon_deg, math.nan, 0), values, said.unix_time_s)


def _from_monitor(state: dict[str, Any]) -> Reply:
    pose = Pose.of(_number(state["lat_deg"]), _number(state["lon_deg"]), _number(state["heading_deg"]), 0)
    if state["link"] == "reconnecting":
        return Reply(_name(state["station"]), trouble="its receiver has gone")
    if state["gps"] and pose.lat_lon and pose.heading_deg is None:
        return Reply(_name(state["station"]), _on_earth(pose), trouble="it has no heading")
    last = state["last_valid"]
    values = last and tuple((LineOfBearing._field_defaults | last)[name] for name in LineOfBearing._fields)
    return _checked(state["station"], pose, values, _number(last["unix_time_s"]) if last else 0)


def _from_xml(text: str) -> Reply:
    if "<!" in text:
        raise ValueError("entities")
    root = ElementTree.fromstring(text)
    paths = ("LOCATION/LATITUDE", "LOCATION/LONGITUDE", "LOCATION/HEADING", "DOA", "FREQUENCY", "TIME", "CONF")
    lat_deg, lon_deg, heading_deg, turned_deg, megahertz, stamp_ms, confidence = (
        float(root.findtext(path) or "") for path in paths
    )
    pose = Pose.of(lat_deg, lon_deg, heading_deg, 0) if lat_deg or lon_deg else Pose()
    values = (
        (lat_deg, lon_deg, heading_deg - turned_deg, None, None, megahertz * 1e6, heading_deg)
        if confidence > 0
        else None
    )
    return _checked(root.findtext("STATION_ID"), pose, values, stamp_ms / 1000)


def _checked(name: object, pose: Pose, values: Sequence[Any] | None, stamp: float) -> Reply:
    if not pose.lat_lon:
        return Reply(_name(name), pose, trouble="it has no position")
    line = LineOfBearing(*map(_number, values)) if values else None
    if line and not (abs(line.lat_deg) <= 90 and abs(line.lon_deg) <= 180 and math.isfinite(line.bearing_deg + stamp)):
        raise ValueError(line)
    if line and not 0 < line.sigma_deg <= 180:
        line = line._replace(sigma_deg=math.nan)
    return Reply(_name(name), _on_earth(pose), line, stamp)


def _on_earth(pose: Pose) -> Pose:
    if abs(pose.lat_deg or 0) > 90 or abs(pose.lon_deg or 0) > 180:
        raise ValueError(pose)
    return pose


def _name(value: object) -> str | None:
    return "".join(filter(str.isprintable, value[:64])) if isinstance(value, str) else None


def _number(value: Any) -> float:
    if value is not None and math.isinf(float(value)):
        raise ValueError(value)
    return math.nan if value is None else float(value)
