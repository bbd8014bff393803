"""Places from bearings. On the ellipsoid, the bearings come from geographiclib's geodesics."""

import csv
import io
import json

import fastkml
import geojson
import gpxpy
import numpy as np
import pytest

import gonio
from field_sheets import WGS84, around, miss_m, sheet
from hunts import FOX_M, beacons, collars, drive, drives, ellipse_radii, error_m
from measured import ABSENT, DATA

NAME = '=<b>Vixen & "cubs"</b>, Süd'


def seen_from(stations_m, fox_m, sigma_deg=0.0, seed=0):
    stations_m = np.array(stations_m, float)
    true_deg = np.degrees(np.arctan2(*(fox_m - stations_m).T))
    noise_deg = np.random.default_rng(seed).normal(0, 1, len(true_deg)) * sigma_deg
    return {"x_m": stations_m[:, 0], "y_m": stations_m[:, 1], "bearing_deg": (true_deg + noise_deg) % 360}


@pytest.mark.parametrize(("wild_share", "sigma_deg", "most"), [(0, 3, 1.25), (0.2, 3, 1.5), (0.2, None, 1.5)])
@pytest.mark.slow
def test_a_drive_with_mirrors_reaches_the_bound_and_its_ellipse_is_honest(wild_share, sigma_deg, most):
    ratio, inside, valid = drives(100, wild_share, sigma_deg, count=60)
    assert ratio < most and inside >= 0.9 and valid == 1


@pytest.mark.parametrize("fox", [(52.2, 0.1), (-17.0, 179.99), (-40.0, -179.9), (88.0, 20.0)])
@pytest.mark.parametrize("distance_m", [300, 500_000])
def test_it_is_right_on_the_ellipsoid(locate, fox, distance_m):
    (row,) = locate(sheet(around(fox, distance_m, (90, 200, 270))), "--sigma", 1).rows
    assert miss_m(row, fox) < 4e-6 * distance_m + 0.01 and row["valid"] == "1"


def test_the_ellipse_of_two_crossed_bearings_is_the_worked_one():
    (place,) = gonio.locate(seen_from([[-2000, 0], [0, -1000]], np.zeros(2)), sigma_deg=0.5)
    expected_m = np.radians(0.5) * np.array([2000, 1000]) * np.sqrt(-2 * np.log(0.05))
    assert (place.major_m, place.minor_m) == pytest.approx(expected_m, rel=0.12)
    assert abs(place.major_bearing_deg - 90) > 89.9


@pytest.mark.parametrize("wander_m", [0, 3])
@pytest.mark.parametrize("count", [10, 1000])
def test_many_bearings_from_one_place_are_worth_about_one(wander_m, count):
    stations_m = np.array([[0, 0], [3000, 0], [3000, 3000]])
    many = seen_from(np.repeat(stations_m, count, axis=0), FOX_M, 2)
    for name in ("x_m", "y_m"):
        many[name] = many[name] + np.random.default_rng(len(name) + ord(name[0])).normal(0, wander_m, 3 * count)
    (crowded,), (single,) = (gonio.locate(given, sigma_deg=2) for given in (many, seen_from(stations_m, FOX_M)))
    assert crowded.major_m > 0.85 * single.major_m and crowded.bearings == 3 * count


@pytest.mark.parametrize("sigma_deg", [1, 4, 10])
def test_noise_that_is_estimated_from_few_bearings_widens_the_ellipse(sigma_deg):
    stations_m = [[0, 0], [3000, 0], [3000, 3000], [-500, 2500]]
    places = [gonio.locate(seen_from(stations_m, FOX_M, sigma_deg, seed))[0] for seed in range(60)]
    valid = [place for place in places if place.valid]
    assert len(valid) > 50 and np.mean([ellipse_radii(place, FOX_M) < 1 for place in valid]) > 0.88
    assert all("only 4 places" in place.note for place in places)


def test_a_sigma_that_is_far_too_small_is_overruled():
    (place,) = gonio.locate(drive(1, 40)[0] | {"sigma_deg": 0.05})
    assert place.sigma_deg == pytest.approx(3, rel=0.3) and "more than is stated" in place.note
    assert place.valid and ellipse_radii(place, FOX_M) < 1


def test_a_short_baseline_is_void_or_has_an_honest_ellipse():
    stations_m = np.column_stack([np.linspace(0, 300, 8), np.zeros(8)])
    places = [gonio.locate(seen_from(stations_m, FOX_M, 3, seed), sigma_deg=3)[0] for seed in range(100)]
    assert sum(place.valid and ellipse_radii(place, FOX_M) > 1 for place in places) <= 7


def straight_drive():
    """With the line of antennas along the road, the fox could be on either side of it."""
    columns = seen_from(np.column_stack([np.linspace(0, 3000, 50), np.zeros(50)]), FOX_M, 3)
    return columns | {"mirror_bearing_deg": 180 - columns["bearing_deg"]}


def parked():
    rng = np.random.default_rng(0)
    return {"x_m": rng.normal(0, 3, 500), "y_m": rng.normal(0, 3, 500), "bearing_deg": rng.normal(40, 2, 500)}


@pytest.mark.parametrize("sigma_deg", [None, 3])
@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"x_m": [0, 500, 900], "y_m": 0, "bearing_deg": 20}, "parallel"),
        ({"lat_deg": [50, 50, 50], "lon_deg": [0, 0.01, 0.02], "bearing_deg": 0}, "parallel"),
        ({"x_m": [0, 1000], "y_m": 0, "bearing_deg": [-40, 40]}, "parallel|meet"),
        ({"x_m": [0, 8000], "y_m": 0, "bearing_deg": [90, 270]}, "face each other"),
        ({"lat_deg": [50, 50.01, 50.07], "lon_deg": 3, "bearing_deg": [1, 359.5, 179]}, "face each other"),
        ({"x_m": 5, "y_m": 5, "bearing_deg": [20, 21, 22]}, "one place"),
        (parked(), "parallel|one place"),
        (straight_drive(), "another place"),
        ({"x_m": [0, 9], "y_m": 0, "bearing_deg": 20, "valid": 0}, "no bearing"),
    ],
)
def test_what_cannot_be_placed_is_not_valid_and_says_why(columns, reason, sigma_deg):
    (place,) = gonio.locate(columns, sigma_deg=sigma_deg)
    assert not place.valid and any(words in place.reason for words in reason.split("|"))


def test_frequencies_are_transmitters_unless_by_says_otherwise(locate):
    foxes = {149.223: (48.35, -53.98), 149.213: (48.36, -53.97)}
    rows = [
        (*row, mhz + 1e-4 * at, "ab"[at % 2])
        for mhz, fox in foxes.items()
        for at, row in enumerate(around(fox, 500, (0, 90, 150, 250)))
    ]
    text = sheet(rows, "lat,lon,bearing,Freq (MHz),team")
    found = locate(text).rows
    assert [row["frequency_hz"] for row in found] == ["149223150", "149213150"]
    assert max(miss_m(row, fox) for row, fox in zip(found, foxes.values(), strict=True)) < 0.1
    assert [row["team"] for row in locate(text, "--by", "team").rows] == ["a", "b"]
    assert [row["bearings"] for row in locate(text, "--by", "none").rows] == ["8"]


def minutes(angle_deg, form, sides):
    whole, rest = divmod(abs(angle_deg) * 60, 60)
    return form.format(
        d=int(whole), m=rest, w=int(rest), s=rest % 1 * 60, side=sides[angle_deg < 0], sign="-" * (angle_deg < 0)
    )


@pytest.mark.parametrize(
    "form", ["{d}°{m:.4f}'{side}", "{side} {d} {m:.4f}", '{d}° {w}′ {s:.2f}" {side}', "{sign}{d}:{w}:{s:.2f}"]
)
def test_a_sheet_in_degrees_and_minutes_with_compass_bearings(locate, form):
    fox = (-0.5, -70.25)
    rows = [
        (minutes(lat, form, "NS"), minutes(lon, form, "EW"), f"{(to + 7.5) % 360:.2f}°")
        for lat, lon, to in around(fox, 2000)
    ]
    text = "Field sheet, day 2\n" + sheet(rows, "Latitude,Longitude,Magnetic bearing")
    assert "--declination" in locate(text).refusal()
    assert miss_m(locate(text, "--declination", -7.5).rows[0], fox) < 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lat,lon,bearing\n4821.5,5358.8,20\n", "not on Earth"),
        ("lat,bearing\n1,20\n", "lat_deg and lon_deg"),
        ("lat,lon,az_deg\n1,2,20\n", "from the nose"),
        ("lat,lon,bearing\n", "no rows"),
        ("lat,lon,bearing\n1,2,3200\n", "in degrees"),
    ],
)
def test_a_bad_sheet_gets_one_message(locate, text, cause):
    assert cause in locate(text).refusal()


def test_a_krakens_log_and_a_monitors_json(cli, tmp_path):
    fox = (52.2, 0.1)
    *by_kraken, (lat_deg, lon_deg, bearing_deg) = around(fox, 3000)
    lines = [
        f"1700000000000, {(to - 100) % 360}, 5, -40, 433920000, UCA, 43, K1, {lat}, {lon}, 100, 7, GPS \n"
        for lat, lon, to in by_kraken
    ]
    (tmp_path / "k.csv").write_text("".join(lines) + "1700000000000, 12, 5")
    row = {
        "seq": 1,
        "valid": 1,
        "bearing_deg": bearing_deg,
        "lat_deg": lat_deg,
        "lon_deg": lon_deg,
        "tuned_hz": 433920000,
    }
    (tmp_path / "m.jsonl").write_text(
        json.dumps(row) + "\n" + json.dumps(row | {"valid": 0, "bearing_deg": None}) + "\n"
    )
    outcome = cli("locate", tmp_path / "k.csv", tmp_path / "m.jsonl")
    (found,) = csv.DictReader(io.StringIO(outcome.out))
    assert miss_m(found, fox) < 0.1 and found["bearings"] == "3" and "line 3" in outcome.err


@pytest.mark.parametrize("fox", [(52.2, 0.1), (-17.0, 179.9999)])
def test_other_programs_read_each_format_and_names_stay_text(locate, fox):
    rows = [(NAME, *row) for row in around(fox, 2000)] + [("lost", *around(fox, 900)[0])]
    text, options = sheet(rows, "tag,lat,lon,bearing"), ("--by", "tag", "--sigma", 2, "--format")
    found, void = locate(text, *options, "csv").rows
    assert (found["tag"], void["valid"], void["lat_deg"]) == ("'" + NAME, "0", "")

    collection = geojson.loads(locate(text, *options, "geojson").out)
    point, area, lost = collection["features"]
    assert collection.is_valid and point["properties"]["tag"] == NAME and lost["geometry"] is None
    assert point["geometry"]["coordinates"] == pytest.approx(fox[::-1])
    assert area["geometry"]["type"] == ("MultiPolygon" if fox[1] > 179 else "Polygon")

    mark, ring, _ = fastkml.KML.from_string(locate(text, *options, "kml").out.encode()).features[0].features
    assert (
        mark.name == NAME
        and (mark.geometry.y, mark.geometry.x) == pytest.approx(fox)
        and ring.geometry.geom_type == "Polygon"
    )

    document = gpxpy.parse(locate(text, *options, "gpx").out)
    assert [(one.name, one.latitude, one.longitude) for one in document.waypoints] == [(NAME, *map(pytest.approx, fox))]
    radii_m = [WGS84.Inverse(*fox, one.latitude, one.longitude)["s12"] for one in document.tracks[0].segments[0].points]
    assert (max(radii_m), min(radii_m)) == pytest.approx((float(found["major_m"]), float(found["minor_m"])), rel=1e-3)
    assert "lat_deg" in locate("x,y,bearing\n0,0,45\n9,0,315\n", "--format", "kml").refusal()


@pytest.mark.skipif(not DATA.is_dir(), reason=ABSENT)
def test_measured_bearings():
    assert error_m(gonio.locate(DATA / "vhf_bearings" / "lenth_bearings.csv")[0], [7.21, 1.97]) < 0.2
    found = collars()
    assert np.median([error_m(*one) for one in found]) <= 110 and sum(ellipse_radii(*one) < 1 for one in found) >= 38
    assert np.median([error_m(*one) for one in beacons()]) <= 0.75


@pytest.mark.parametrize("count", [4, 20, 2000])
@pytest.mark.parametrize("apart_m", [200, 4000])
def test_two_parked_stations_are_two_places_though_their_gps_drifts(count, apart_m):
    rng = np.random.default_rng(count)
    drift_m = np.cumsum(rng.normal(0, 4 / count**0.5, (2, count, 2)), axis=1).reshape(-1, 2)
    x_m, y_m = (np.repeat([[0, 0], [apart_m, 0]], count, axis=0) + drift_m).T
    bearings_deg = np.repeat([47, -47], count) + rng.normal(0, 2, 2 * count)
    (place,) = gonio.locate({"x_m": x_m, "y_m": y_m, "bearing_deg": bearings_deg}, sigma_deg=3)
    assert place.places == 2 and place.valid
    assert np.hypot(place.x_m - apart_m / 2, place.y_m - apart_m / 2) < place.minor_m
