"""gonio demo hunt: the whole chain in simulated time, from a switched SDR's samples to the place on the page."""

import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from gonio.api import design
from gonio.cli.demo_driver import Driver
from gonio.cli.live_view import page_of
from gonio.cli.messages import note, warn
from gonio.clock import SYSTEM_CLOCK, SimulatedClock
from gonio.errors import GonioError
from gonio.gps.live import LiveGps
from gonio.iq.diagnostics import Diagnostics
from gonio.iq.recording import Chunk, Recording
from gonio.iq.scanner import ScanOptions, channel_band_hz
from gonio.monitor.session import MonitorOptions, Session
from gonio.monitor.station import Station
from gonio.position.place import Place
from gonio.position.surface import towards
from gonio.solvable import Tables
from gonio.sources.iq import IqSource
from gonio.virtual.antennas import whips_on_a_car
from gonio.virtual.drive import lat_lon_of
from gonio.virtual.hunt_receiver import BLOCK_S, hunt_recording
from gonio.virtual.hunt_scene import ORIGIN, HuntScene, fox_at, place_of

_FOX = fox_at(146.565e6, power_dbm=20, distance_m=3000, bearing_deg=35)
_LONGEST_S = 1800.0
_WATCHED_PACE = 12.0  # times real time, at the most, while there is a page
_LOOKS_IN_A_LINE = 3


def run(options: Namespace) -> None:
    tables = design("examples/fox-hunt-sdr.toml", warn=warn).tables
    clock = SimulatedClock(SYSTEM_CLOCK.unix_s())
    gps = LiveGps("the simulated car", warn, clock)
    scene = HuntScene(tables, whips_on_a_car(tables.array), _FOX, clock.unix_s(), gps.feed_nmea)
    note("A simulated hunt: a 100 mW fox is 3 km away, and the car has five whips, a switch, a dongle and a GPS.")
    with ExitStack() as cleanup:
        recording = hunt_recording(tables, scene, clock)
        source = cleanup.enter_context(
            closing(source_of(tables, _paced(recording, scene) if options.web else recording, scene, clock))
        )
        chosen = MonitorOptions(
            Station("the car", has_gps=True),
            gps=gps,
            map_window_s=options.window * _WATCHED_PACE,  # it is given in the viewer's seconds
            transmitters=options.transmitters,
            foxes=(("Fox", _FOX.frequency_hz), ("Beacon", scene.beacon.frequency_hz)),
            folder=Path(cleanup.enter_context(tempfile.TemporaryDirectory())),
        )
        # Of course the car has no heading at first.
        session = cleanup.enter_context(closing(Session(source, chosen, lambda _: None, clock, tell=note)))
        cleanup.enter_context(page_of(session, options))
        driver = Driver(session, scene)
        driver.calibrate()
        _show(driver.hunt(first_course_deg=90, longest_s=_LONGEST_S), scene)
        if options.web:
            note("The car has parked; Ctrl-C stops")
            for _ in session.steps():
                pass


def source_of(tables: Tables, recording: Recording, scene: HuntScene, clock: SimulatedClock) -> IqSource:
    """Its warnings are left to the page, which shows the same."""
    hertz = scene.beacon.frequency_hz
    scanner = tables.scanner(ScanOptions(BLOCK_S, channel_band_hz(hertz)), Diagnostics(lambda _: None))
    return IqSource(tables, scanner, recording, "live", warn, clock, channel_hz=hertz)


def _paced(recording: Recording, scene: HuntScene) -> Recording:
    """Once the car has parked, time runs at its usual pace."""

    def chunks() -> Iterator[Chunk]:
        last_s, last_real_s = 0.0, SYSTEM_CLOCK.monotonic_s()
        for chunk in recording.chunks():
            due_s = last_real_s + (scene.car.time_s - last_s) / (_WATCHED_PACE if scene.car.speed_m_s else 1)
            SYSTEM_CLOCK.sleep(due_s - SYSTEM_CLOCK.monotonic_s())
            last_s, last_real_s = scene.car.time_s, SYSTEM_CLOCK.monotonic_s()
            yield chunk

    return replace(recording, chunks=chunks)


def _show(places: Iterator[Place | None], scene: HuntScene) -> None:
    print(f"{'bearings':>8} {'to go':>8} {'towards':>8} {'95% ellipse':>16} {'true error':>11}")
    place = None
    for look, place in enumerate(places):
        if look % _LOOKS_IN_A_LINE == 0:
            print(_line(place, scene), flush=True)
    if not (place and place.valid and place.lat_lon):
        raise GonioError("the hunt has not found the fox, so this installation is faulty")
    error_m = towards(place.lat_lon, place_of(_FOX))[0]
    print(
        f"{_line(place, scene)}\n\nAfter {scene.car.time_s / 60:.0f} simulated minutes, the fox is placed at "
        f"{place.lat_deg:.5f}, {place.lon_deg:.5f}, which is {error_m:.0f} m from the truth",
        flush=True,
    )


def _line(place: Place | None, scene: HuntScene) -> str:
    if not (place and place.valid and place.lat_lon):
        return f"{place.bearings if place else 0:8}  no place yet: {place.reason if place else 'no valid bearing'}"
    distance_m, bearing_deg = towards(lat_lon_of(ORIGIN, scene.car.point_m), place.lat_lon)
    ellipse, error_m = f"{place.major_m:.0f} × {place.minor_m:.0f} m", towards(place.lat_lon, place_of(_FOX))[0]
    return f"{place.bearings:8} {distance_m:6.0f} m {bearing_deg:7.0f}° {ellipse:>16} {error_m:9.0f} m"
