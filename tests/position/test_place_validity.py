"""Conditions of a place's `valid` that test_locate.py does not isolate. `make test-mutants` checks them all."""

import numpy as np
import pytest

import gonio
from gonio.monitor.hunt import Hunt
from gonio.monitor.station import LineOfBearing
from gonio.position.transmitters import solve_transmitters
from sessions import SteppedClock


def test_a_few_bearings_that_meet_among_many_that_do_not_are_no_place():
    rng = np.random.default_rng(0)
    x_m, y_m = rng.uniform(-1000, 1000, (2, 24))
    true_deg, wild_deg = np.degrees(np.arctan2(-x_m, -y_m)), rng.uniform(0, 360, 24)
    few, many = (
        gonio.locate({"x_m": x_m, "y_m": y_m, "bearing_deg": np.r_[true_deg[:count], wild_deg[count:]]}, sigma_deg=0.1)[
            0
        ]
        for count in (7, 9)
    )
    assert not few.valid and few.reason == "the bearings do not meet"
    assert many.valid and (many.x_m, many.y_m) == pytest.approx((0, 0), abs=1)


def test_a_line_arrays_mirror_is_behind_it():
    """The fox is behind the car at each stop, so every az_deg is the mirror of the truth."""
    stops_m, headings_deg = np.array([[-900, 300], [0, 1000], [800, 500], [700, -700]]), np.array([-40, 30, 20, 170])
    from_nose_rad = np.arctan2(*-stops_m.T) - np.radians(headings_deg)
    assert (np.cos(from_nose_rad) < 0).all()
    sines = np.sin(from_nose_rad)
    columns = {"x_m": stops_m[:, 0], "y_m": stops_m[:, 1], "heading_deg": headings_deg}
    (place,) = gonio.locate(columns | {"az_deg": np.degrees(np.arcsin(sines)), "ux": sines}, sigma_deg=1)
    assert place.valid and (place.x_m, place.y_m) == pytest.approx((0, 0), abs=1)


def test_old_bearings_leave_a_hunts_window():
    clock = SteppedClock()
    hunt = Hunt(window_s=600, clock=clock)
    for name, lat_deg, lon_deg, bearing_deg in (("west", 0, -0.01, 90), ("south", -0.01, 0, 0)):
        hunt.add(name, LineOfBearing(lat_deg, lon_deg, bearing_deg, np.nan, 1, 146e6))
        clock.sleep(200)
    assert hunt.latest()[0].solution.place.valid
    clock.sleep(250)
    assert hunt.latest()[0].solution.place.bearings == 1
    clock.sleep(200)
    assert hunt.latest() == []


def test_a_slow_first_answer_does_not_delay_the_next(monkeypatch):
    clock = SteppedClock()
    hunt = Hunt(clock=clock)
    monkeypatch.setattr(
        "gonio.monitor.hunt.solve_transmitters", lambda *given: clock.sleep(2) or solve_transmitters(*given)
    )
    for name, lat_deg, lon_deg, bearing_deg in (("west", 0, -0.01, 90), ("south", -0.01, 0, 0)):
        hunt.add(name, LineOfBearing(lat_deg, lon_deg, bearing_deg, np.nan, 1, 146e6))
        (answer,) = hunt.latest()
    assert answer.solution.place.valid
