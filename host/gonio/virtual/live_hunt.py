"""A simulated hunt in real time, for a monitor in another process: it aims a virtual SDR, and serves the car's GPS."""

import math
import select
import socket
import threading
from typing import Self

from gonio.clock import SYSTEM_CLOCK
from gonio.errors import GonioError
from gonio.readers.tuning import Wish
from gonio.tables.stored import StoredTables
from gonio.virtual.antennas import Antennas
from gonio.virtual.country import Radio
from gonio.virtual.hunt_scene import BEACON_BELOW_HZ, CIRCLES_EACH_WAY, HuntScene
from gonio.virtual.sdr_sampler import SdrSampler

_ASIDE_DEG = 50.0  # of the way to the fox, so that the bearings cross
_STREET_S = 10.0
_PARKED_M = 120.0


class LiveHunt:
    """Use it in a `with` block. The car circles while the SDR is tuned to the beacon, and else closes in on the fox."""

    speed_m_s, circling_m_s, circle_s = 14.0, 4.0, 25.0

    def __init__(self, tables: StoredTables, sampler: SdrSampler, antennas: Antennas, fox: Radio, port: int) -> None:
        assert tables.cycle
        self.scene = HuntScene(tables, antennas, fox, SYSTEM_CLOCK.unix_s(), self._send)
        self._sampler, self._port, self._stopping = sampler, port, threading.Event()
        self._on_beacon = Wish(channel_hz=(self.scene.beacon.frequency_hz,) * 2, cycle_hz=tables.cycle.rate_hz())
        self._listeners: list[socket.socket] = []

    def __enter__(self) -> Self:
        try:
            self._server = socket.create_server(("127.0.0.1", self._port))
        except OSError as error:
            raise GonioError(f"cannot serve the GPS on port {self._port}: {error.strerror}; see --hunt") from None
        self.gps_url = f"tcp://127.0.0.1:{self._server.getsockname()[1]}"
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        for link in (self._server, *self._listeners):
            link.close()

    def _run(self) -> None:
        car, started_s, corner_s = self.scene.car, SYSTEM_CLOCK.monotonic_s(), 0.0
        while not self._stopping.wait(started_s + car.time_s - SYSTEM_CLOCK.monotonic_s()):
            if select.select([self._server], [], [], 0)[0]:
                self._listeners.append(self._server.accept()[0])
                self._listeners[-1].setblocking(False)
            beacons_centre_hz = self._on_beacon.centre_at(self._sampler.rate_hz) or 0
            self.scene.is_beacon_on = abs(self._sampler.centre_hz - beacons_centre_hz) < BEACON_BELOW_HZ / 4
            away_m = self.scene.fox.point_m - car.point_m
            if self.scene.is_beacon_on:
                is_left = car.time_s // (CIRCLES_EACH_WAY * self.circle_s) % 2 == 0
                car.speed_m_s, car.circling_deg_s = self.circling_m_s, (-360 if is_left else 360) / self.circle_s
            elif car.time_s >= corner_s:
                is_driving = bool(self._listeners) and math.hypot(*away_m) > _PARKED_M
                car.speed_m_s, car.circling_deg_s = self.speed_m_s * is_driving, 0.0
                car.course_deg = 90 * round((math.degrees(math.atan2(*away_m)) + _ASIDE_DEG) / 90)
                corner_s = car.time_s + _STREET_S * is_driving
            car.step()
            self.scene.aim(self._sampler)

    def _send(self, sentence: str) -> None:
        for link in list(self._listeners):
            try:
                link.sendall(f"{sentence}\r\n".encode())
            except OSError:
                self._listeners.remove(link)
                link.close()
