"""Times on a track, a KrakenSDR's logs, and gonio's own output."""

import datetime as dt
import json
from functools import reduce
from operator import xor

import numpy as np
import pytest

from field_sheets import WGS84, finds, sheet
from iq_scenes import circle_of_five
from support import columns

FOX = (47.31, 8.11)
START = dt.datetime(2026, 6, 5, 21, 58, tzinfo=dt.UTC)  # two minutes before midnight in Zurich
SECONDS = range(10, 240, 40)
ROLLOVER = dt.timedelta(weeks=1024)


def car(second):
    """Eastwards. Its latitude, longitude and true bearing to the fox."""
    at = 47.3, 8.09 + second / 6000
    return *at, WGS84.Inverse(*at, *FOX)["azi1"] % 360


@pytest.fixture
def track(tmp_path):
    def write(early=dt.timedelta()):
        lines = []
        for second in range(250):
            stamp = START + dt.timedelta(seconds=second) - early
            body = f"GPRMC,{stamp:%H%M%S},A,4718.0000,N,008{(car(second)[1] - 8) * 60:07.4f},E,24,90,{stamp:%d%m%y},,,A"
            lines.append(f"${body}*{reduce(xor, body.encode()):02X}\n")
        (tmp_path / "drive.nmea").write_text("".join(lines))
        return tmp_path / "drive.nmea"

    return write


def timed(form, hours=0, header="time"):
    stamps = [(START + dt.timedelta(hours=hours, seconds=second)).strftime(form) for second in SECONDS]
    return sheet(
        [(*stamp.split("|"), car(second)[2]) for stamp, second in zip(stamps, SECONDS, strict=True)],
        f"{header},bearing",
    )


@pytest.mark.parametrize(
    ("form", "header"),
    [
        ("%Y-%m-%d %H:%M:%S", "time"),
        ("%d/%m/%Y %H:%M:%S", "time"),
        ("%m/%d/%y %I:%M:%S %p", "Date/Time"),
        ("%d.%m.%Y|%H:%M:%S", "Date,Time"),
        ("%d-%b-%y|%H:%M:%S", "date,local time"),
        ("%H:%M:%S", "time"),
    ],
)
def test_local_times_in_each_form(locate, track, form, header):
    outcome = locate(timed(form, 2, header), "--track", track(), "--timezone", "Europe/Zurich")
    assert finds(outcome, FOX) and outcome.rows[0]["bearings"] == "6" and "warning" not in outcome.err


def test_times_that_miss_the_track_show_both_spans(locate, track):
    text = timed("%Y-%m-%d %H:%M:%S", 1)
    said = locate(text, "--track", track()).err
    assert all(words in said for words in ("22:58:10", "21:58:00", "--timezone", "--track-shift"))
    assert finds(locate(text, "--track", track(), "--track-shift", 3600), FOX)
    assert finds(locate(text, "--track", track(), "--timezone", "+01:00"), FOX)


def test_a_week_rollover_is_found_unaided(locate, track):
    outcome = locate(timed("%Y-%m-%dT%H:%M:%SZ"), "--track", track(ROLLOVER))
    assert finds(outcome, FOX) and "1,024 weeks" in outcome.err


def kraken_line(at, relative_deg, heading_deg, kind="UCA", confidence=6, power_db=-45):
    return (
        f"1781438400000, {relative_deg % 360}, {confidence}, {power_db}, 145500000, {kind}, 436, CAR, {at[0]}, "
        f"{at[1]}, "
        f"{heading_deg}, {heading_deg}, GPS, R, R, R, R, 0.1\n"
    )


def test_a_krakens_line_array_has_a_mirror(locate):
    def log(headings_deg):
        cars = [car(40 * step) for step in range(len(headings_deg))]
        return "".join(
            kraken_line(at, 180 - at[2] + turn, turn, "ULA") for at, turn in zip(cars, headings_deg, strict=True)
        )

    assert finds(locate(log([0, 40, 100, 130, 200, 260]), "--sigma", 2), FOX, within_m=10)
    assert "another place" in locate(log([0] * 6), "--sigma", 2).rows[0]["reason"]


@pytest.mark.parametrize("limit", [("--min-confidence", 2), ("--min-power", -60)])
def test_a_krakens_rows_of_noise_are_left_out(locate, limit):
    log = "".join(kraken_line(car(second), car(second)[2] - 90, 90) for second in SECONDS)
    log += "".join(kraken_line(car(second), 137 * second, 90, "UCA", 0.5, -87) for second in range(5))
    outcome = locate(log, *limit)
    assert finds(outcome, FOX) and outcome.rows[0]["bearings"] == "6"
    assert "--min-power -66" in locate(log).err


def test_a_recording_is_located_and_bursts_do_not_thin_a_steady_fox(cli, locate, track, tmp_path):
    from gonio.files.recording import FACTS, Recorder

    tables, seconds = circle_of_five(), np.arange(0, 240, 0.5)
    phases_rad = tables.ideal_phases([car(second)[2] - 90 for second in seconds])
    recorder = Recorder(tmp_path / "run.csv", tables, has_gps=True)
    for seq, (second, phases) in enumerate(zip(seconds, phases_rad, strict=True)):
        facts = dict(zip(FACTS, (second, 100, 0, 1), strict=True))
        facts |= {"lat_deg": car(second)[0], "lon_deg": car(second)[1], "heading_deg": 90, "heading_held": 0}
        recorder.add(seq, START.timestamp() + second, tables.frequency_hz, np.degrees(phases), True, facts)
    recorder.close()
    assert finds(locate((tmp_path / "run.csv").read_text()), FOX)
    bursts = cli("monitor", "--replay", tmp_path / "run.csv", "--bursts").out
    assert len(columns(bursts)["valid"]) >= 240 and finds(locate(bursts), FOX, within_m=10)


def test_a_scans_rows_go_straight_into_locate(cli, locate, track, tmp_path):
    tables, rng, count = circle_of_five(), np.random.default_rng(0), 20_000
    tables.save(tmp_path / "tables.bin")
    pieces, captures = [], []
    for number, second in enumerate(SECONDS):
        steering = np.exp(1j * np.append(0, tables.ideal_phases(car(second)[2] - 90)))
        noise = rng.normal(size=(count, 5, 2)) @ [1, 1j]
        pieces.append(np.outer(np.exp(0.3j * np.arange(count)), steering) + 0.03 * noise)
        stamp = f"{START + dt.timedelta(seconds=second):%Y-%m-%dT%H:%M:%SZ}"
        captures.append(
            {"core:sample_start": number * count, "core:frequency": tables.frequency_hz, "core:datetime": stamp}
        )
    np.vstack(pieces).astype(np.complex64).tofile(tmp_path / "drive.sigmf-data")
    facts = {"core:datatype": "cf32_le", "core:sample_rate": 2e5, "core:num_channels": 5, "core:version": "1.0.0"}
    (tmp_path / "drive.sigmf-meta").write_text(json.dumps({"global": facts, "captures": captures, "annotations": []}))
    rows = cli("scan", tmp_path, tmp_path / "drive.sigmf-meta", "--block", 0.1).out
    assert columns(rows)["unix_time_s"] - START.timestamp() == pytest.approx(list(SECONDS))
    assert finds(locate(rows, "--track", track()), FOX, within_m=10)


def test_a_date_as_a_spreadsheets_count_of_days(locate, track):
    assert finds(locate(timed("46178|%H:%M:%S", header="date,time"), "--track", track()), FOX)
