"""gonio demo hunt: a virtual board on a simulated drive closes in on a pulsed transmitter."""

from argparse import Namespace
from contextlib import ExitStack, closing

from gonio.api import design
from gonio.cli.live_view import page_of
from gonio.cli.messages import note, warn
from gonio.clock import SYSTEM_CLOCK
from gonio.errors import GonioError
from gonio.gps.live import LiveGps
from gonio.link.board import Settings
from gonio.link.flash import flash
from gonio.monitor.session import MonitorOptions, Session
from gonio.monitor.station import Station
from gonio.position.place import Place
from gonio.position.surface import onwards, towards
from gonio.sources.board import BoardSource
from gonio.virtual.board import VirtualBoard
from gonio.virtual.drive import Car
from gonio.virtual.scene import Source

_SPEC = {
    "signal": {"frequency_hz": 146e6, "elevation_deg": 0},
    "receiver": {"phase_noise_deg": 15},
    "array": {"circle_radius_m": 0.55, "antennas": 4, "pairs": [[0, 1], [1, 2], [2, 3], [3, 0]]},
}
_START = (52.2, 0.1)
_FOX = onwards(_START, 35, 2200)
_SPEED_M_S = 200.0  # some fifteen times a car's
_ARRIVED_M = 250.0
_LINE_S = 1.0
_LONGEST_S = 90.0


def run(options: Namespace) -> None:
    tables, gps = design(_SPEC, warn=warn).tables, LiveGps("the simulated car", warn)
    with ExitStack() as cleanup:
        note("Flashing a virtual board for four whips on a car's roof; the fox sends 10 ms in every 150 ...")
        bench = cleanup.enter_context(VirtualBoard(tables, Source(noise_deg=15, pulse_ms=(10, 150))))
        flash(tables, bench.port, warn)
        car = Car(bench, _START, _FOX, _SPEED_M_S, gps.feed_nmea)
        cleanup.enter_context(car.driving())
        source = cleanup.enter_context(closing(BoardSource(bench.port, Settings(raw=True), warn)))
        chosen = MonitorOptions(
            Station("the car", has_gps=True),
            "spec",
            bursts=True,
            gps=gps,
            map_window_s=options.window,
            transmitters=options.transmitters,
        )
        session = Session(source, chosen, warn=lambda _: None)  # of course the car has no heading at first
        cleanup.enter_context(page_of(session, options))
        print(f"{'bearings':>8} {'to go':>8} {'towards':>8} {'95% ellipse':>16} {'true error':>11}")
        started = printed = SYSTEM_CLOCK.monotonic_s()
        for _ in session.steps():
            if SYSTEM_CLOCK.monotonic_s() - started > _LONGEST_S:
                raise GonioError("the hunt has not found the fox, so this installation is faulty")
            if SYSTEM_CLOCK.monotonic_s() - printed > _LINE_S and session.hunt and (answers := session.hunt.latest()):
                printed = SYSTEM_CLOCK.monotonic_s()
                if _steer(car, answers[0].solution.place):
                    break
        car.speed_m_s = 0.0
        if options.web:
            note("The car has parked; Ctrl-C stops")
            for _ in session.steps():
                pass


def _steer(car: Car, place: Place) -> bool:
    """Prints a line, and tells whether the car has arrived."""
    if not (place.valid and place.lat_lon):
        print(f"{place.bearings:8}  no place yet: {place.reason}", flush=True)
        return False
    car.goal = place.lat_lon
    (distance_m, bearing_deg), error_m = towards(car.at, car.goal), towards(car.goal, _FOX)[0]
    ellipse = f"{place.major_m:.0f} × {place.minor_m:.0f} m"
    print(f"{place.bearings:8} {distance_m:6.0f} m {bearing_deg:7.0f}° {ellipse:>16} {error_m:9.0f} m", flush=True)
    if distance_m < _ARRIVED_M:
        print(
            f"\nThe fox is placed at {place.lat_deg:.5f}, {place.lon_deg:.5f}, which is {error_m:.0f} m from the truth",
            flush=True,
        )
    return distance_m < _ARRIVED_M
