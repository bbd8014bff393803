"""The driver of a simulated hunt, who knows only what the page shows, and uses only its controls."""

import math
from collections.abc import Iterator

import numpy as np

from gonio.errors import GonioError
from gonio.monitor.commands import Calibrate, Command, EndTurn, Retune
from gonio.monitor.session import Session
from gonio.position.place import Place
from gonio.readers.tuning import USUAL_GAIN_DB
from gonio.sources.base import Tuning
from gonio.virtual.drive import point_of
from gonio.virtual.hunt_scene import CIRCLES_EACH_WAY, ORIGIN, HuntScene, place_of

SPEED_M_S = 14.0
WALKING_M, PARKING_M = 30.0, 150.0  # the car parks once the ellipse is this small and the place this near
_CIRCLING_M_S, _CIRCLE_S = 4.0, 25.0
_LONGEST_TURN_S = 6 * _CIRCLE_S
_LOOK_S = 10.0  # between two corners, at which the driver looks at the page
_GAIN_STEP_DB = 12.0


class Driver:
    def __init__(self, session: Session, scene: HuntScene) -> None:
        self._session, self._scene, self._car = session, scene, scene.car

    def calibrate(self, with_pattern: bool = True) -> str:
        """Drives circles to the left and to the right, until the page says that it is done. Returns its words."""
        car, started_s = self._car, self._car.time_s
        car.speed_m_s = _CIRCLING_M_S
        self._command(Calibrate(place_of(self._scene.beacon), with_pattern))
        while self._session.snapshot().panel.turn:
            is_left = (car.time_s - started_s) // (CIRCLES_EACH_WAY * _CIRCLE_S) % 2 == 0
            car.circling_deg_s = (-360 if is_left else 360) / _CIRCLE_S
            self._session.step()
            if car.time_s - started_s > _LONGEST_TURN_S and self._session.snapshot().panel.turn:
                self._command(EndTurn(is_used=True))
        car.circling_deg_s = 0.0
        if (notice := self._session.snapshot().panel.notices[-1]).is_warning:
            raise GonioError(notice.text)
        return notice.text

    def hunt(self, first_course_deg: float, longest_s: float) -> Iterator[Place | None]:
        """Yields the page's place at each look, until the car parks or the time is up."""
        car, hunt = self._car, self._session.hunt
        assert hunt
        self._command(Retune(Tuning(self._scene.fox.frequency_hz)))
        car.speed_m_s, car.course_deg, started_s = SPEED_M_S, first_course_deg, car.time_s
        while car.time_s - started_s < longest_s:
            self._drive_on()
            answers = [one for one in hunt.latest() if abs(one.frequency_hz - self._scene.fox.frequency_hz) < 5e3]
            yield (place := answers[0].solution.place if answers else None)
            if place and self._has_arrived(place):
                break
            if place and place.advice_bearing_deg is not None:
                car.course_deg = 90 * round(place.advice_bearing_deg / 90)  # the streets run north and east
        car.speed_m_s = 0.0

    def _drive_on(self) -> None:
        until_s = self._car.time_s + _LOOK_S
        while self._car.time_s < until_s:
            self._session.step()
        shown = self._session.snapshot()
        gain_db = USUAL_GAIN_DB if shown.panel.tuning.gain_db is None else shown.panel.tuning.gain_db
        if "lower the gain" in (shown.advice or "") and gain_db > 0:
            self._command(Retune(Tuning(gain_db=max(gain_db - _GAIN_STEP_DB, 0))))

    def _has_arrived(self, place: Place) -> bool:
        if not (place.valid and place.lat_lon):
            return False
        distance_m = np.linalg.norm(point_of(ORIGIN, place.lat_lon) - self._car.point_m)
        return bool((place.major_m or math.inf) < WALKING_M and distance_m < PARKING_M)

    def _command(self, command: Command) -> None:
        outcome = self._session.submit(command)
        self._session.step()
        outcome.result()
