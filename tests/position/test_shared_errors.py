"""Errors that a drive's bearings share, and foxes that take turns. The drives are simulated."""

import numpy as np
import pytest

import gonio
from gonio.monitor.hunt import MOST_BEARINGS, Hunt
from gonio.monitor.station import LineOfBearing
from gonio.web.map_view import MapView
from hunts import FOX_M, OTHER_KINDS, SHARED_KINDS, ellipse_radii, error_m, town_drive, town_score
from sessions import SteppedClock


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*list(SHARED_KINDS.values())[1:], OTHER_KINDS["steps of 5°"]], ids=str)
def test_the_ellipse_holds_the_fox_whatever_is_shared(kind):
    valid, inside, miss_m, major_m = town_score(range(5000, 5016), **kind)
    assert valid > 0.85 and inside > 0.8 and major_m < 8 * miss_m


def test_a_turned_nose_is_measured_and_does_not_move_the_place():
    columns, (fox_m,) = town_drive(5001)
    (straight,), (turned,) = gonio.locate(columns), gonio.locate(columns | {"bearing_deg": columns["bearing_deg"] + 8})
    assert straight.nose_deg is None and turned.nose_deg == pytest.approx(8, abs=1.5)
    assert turned.valid and error_m(turned, fox_m) < 80 and ellipse_radii(turned, fox_m) < 1


def test_each_station_has_a_turn_of_its_own():
    columns, (fox_m,) = town_drive(5001)
    is_second = np.arange(600) % 2
    columns |= {"station": is_second, "bearing_deg": columns["bearing_deg"] + 6 * is_second}
    (place,) = gonio.locate(columns)
    assert place.valid and ellipse_radii(place, fox_m) < 1 and error_m(place, fox_m) < 80


def test_the_advised_leg_is_about_as_good_as_the_best_of_eight_that_are_driven():
    def located(places_m):
        bearings_deg = np.degrees(np.arctan2(*(FOX_M - places_m).T)) + np.random.default_rng(0).normal(
            0, 1, len(places_m)
        )
        return gonio.locate({"x_m": places_m[:, 0], "y_m": places_m[:, 1], "bearing_deg": bearings_deg}, sigma_deg=1)[0]

    def major_after_m(way_deg):
        way = np.array([np.sin(np.radians(way_deg)), np.cos(np.radians(way_deg))])
        return located(np.vstack([driven_m, driven_m[-1] + np.outer(np.linspace(40, 1200, 30), way)])).major_m

    driven_m = np.outer(np.linspace(0, 600, 25), [1, 0])
    majors_m = [major_after_m(way_deg) for way_deg in range(0, 360, 45)]
    assert major_after_m(located(driven_m).advice_bearing_deg) < min(1.5 * min(majors_m), np.median(majors_m))


def test_a_range_that_shared_errors_leave_open_is_not_valid():
    """The bearings swing by 1° over the drive, which an echo can do as well as a fox at 17 km."""
    x_m, rng = np.linspace(0, 300, 150), np.random.default_rng(2)
    echo_deg = 0.5 * np.sin(x_m / 15)
    (place,) = gonio.locate({"x_m": x_m, "y_m": 0, "bearing_deg": -x_m / 300 + echo_deg + rng.normal(0, 0.2, 150)})
    assert not place.valid and "nearly parallel" in place.reason


def test_two_good_bearings_that_cross_are_valid():
    (place,) = gonio.locate({"x_m": [-900, 200], "y_m": [-300, -1000], "bearing_deg": [71.57, 348.69]})
    assert place.valid and error_m(place, [0, 0]) < 5 and place.major_m > 300


def test_foxes_that_take_turns_are_no_one_place_and_are_each_found():
    columns, foxes_m = town_drive(5002, foxes=3, nose_deg=2)
    (merged,) = gonio.locate(columns)
    assert not merged.valid and "--transmitters" in merged.reason
    for count in ("auto", 3):
        places = gonio.locate(columns, transmitters=count)
        assert [place.transmitter for place in places] == [1, 2, 3]
        assert all(place.valid and error_m(place, fox_m) < 150 for place, fox_m in zip(places, foxes_m, strict=True))


def test_one_fox_is_one_however_many_are_asked_for():
    columns, _ = town_drive(5003, nose_deg=2, bend_deg=2, wild_share=0.2)
    assert [place.valid for place in gonio.locate(columns, transmitters="auto")] == [True]
    assert [place.valid for place in gonio.locate(columns, transmitters=2)] == [True, False]


def hunted(columns, clock, hunt, repeats=1):
    for x_m, y_m, bearing_deg, heading_deg, _ in np.repeat(np.transpose(list(columns.values())), repeats, axis=0):
        clock.sleep(1 / repeats)
        hunt.add("car", LineOfBearing(y_m / 110_574, x_m / 111_320, bearing_deg, np.nan, 3, 146e6, heading_deg))


def test_the_live_map_shows_each_fox():
    (columns, foxes_m), clock = town_drive(5002, foxes=2), SteppedClock()
    hunted(columns, clock, hunt := Hunt(clock=clock, transmitters="auto"))
    shown = MapView(hunt).describe(146e6, 2)
    assert [one["name"] for one in shown["transmitters"]] == ["146 MHz, fox 1", "146 MHz, fox 2"]
    found_m = np.array([111_320 * shown["place"]["lon_deg"], 110_574 * shown["place"]["lat_deg"]])
    assert np.hypot(*(found_m - foxes_m[1])) < 100 and [one["transmitter"] for one in shown["others"]] == [1]
    assert shown["heat"] and shown["place"]["advice"]


def test_a_long_hunt_keeps_few_bearings_and_all_of_its_baseline():
    (columns, _), clock = town_drive(5001), SteppedClock()
    hunted(columns, clock, hunt := Hunt(clock=clock), repeats=9)
    ((answer,), (whole,)) = hunt.latest(), gonio.locate(columns)
    assert answer.solution.place.bearings <= MOST_BEARINGS and answer.solution.place.major_m < 1.5 * whole.major_m
