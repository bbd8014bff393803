"""gonio calibrate with real antennas: turns, I/Q, strangers, plots, and files of voltages."""

import os
import re
import threading
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from geographiclib.geodesic import Geodesic

import gonio
from gonio.estimate.turn import Coverage
from gonio.files.recording import Recorder
from gonio.fix import Pose
from gonio.iq.simulated import Transmitter, simulate
from gonio.numerics import wrap_deg
from gonio.virtual.antennas import from_file
from gonio.virtual.drive import rmc_sentence
from gonio.virtual.scene import Source
from iq_scenes import circle_of_five
from pattern_trials import FOX_SPEC, Rig
from support import write_pairs, write_spec
from virtual_bench import flashed

START_S, MIDDLE = 1.8e9, (48.2, -3.1)
ALL_ROUND_DEG = np.arange(0.5, 360)


def onwards(start, bearing_deg, distance_m):
    line = Geodesic.WGS84.Direct(*start, bearing_deg, distance_m)
    return line["lat2"], line["lon2"]


class Circles:
    """A car drives round a circle of 6 m to the right, and then round one to the left."""

    def __init__(self, lap_s=24.0, laps=1.2, beacon_m=400, lag_s=0.0):
        self.beacon, self._rate, self.half_s, self._lag_s = (
            onwards(MIDDLE, 70, beacon_m),
            360 / lap_s,
            laps * lap_s,
            lag_s,
        )
        self.option = "--beacon", "{:.7f},{:.7f}".format(*self.beacon)

    def heading_deg(self, time_s):
        return self._rate * (self.half_s - abs(time_s - self.half_s)) % 360

    def place(self, time_s):
        return onwards(MIDDLE, self.heading_deg(time_s) - 90, 6)

    def az_deg(self, time_s):
        return Geodesic.WGS84.Inverse(*self.place(time_s), *self.beacon)["azi1"] - self.heading_deg(time_s)

    def course_deg(self, time_s):
        return self.heading_deg(time_s - self._lag_s)

    def log(self, path):
        times_s = np.arange(-1, 2 * self.half_s + 1, 0.5)
        path.write_text(
            "".join(rmc_sentence(self.place(at), self.course_deg(at), 1.6, START_S + at) + "\n" for at in times_s)
        )
        return path


@pytest.fixture
def turn(cli, tmp_path):
    """Calibrates a car from a file of a drive, and returns the outcome with the score all round."""

    def run(circles, share=1.0, has_poses=True, *options):
        rig, times_s = Rig.car(1), np.arange(0, 2 * circles.half_s * share, 0.05)
        columns = {"unix_time_s": START_S + times_s}
        if has_poses:
            columns["lat_deg"], columns["lon_deg"] = np.transpose([circles.place(at) for at in times_s])
            columns["heading_deg"] = [circles.course_deg(at) for at in times_s]
        phases = rig.phases(np.array([circles.az_deg(at) for at in times_s]), np.random.default_rng(0))
        rig.tables.save(tmp_path / "tables.bin")
        rows = write_pairs(tmp_path / "turn.csv", rig.tables, phases, **columns)
        done = cli("calibrate", tmp_path, rows, "--pattern", *circles.option, "-o", tmp_path / "new.bin", *options)
        done.score = rig.score(gonio.load(tmp_path / "new.bin"), ALL_ROUND_DEG, 0) if done.status == 0 else None
        return done

    return run


@pytest.mark.parametrize("has_poses", [True, False])
def test_a_turn_both_ways_measures_the_courses_lag(turn, has_poses, tmp_path):
    circles = Circles(lag_s=0.8)
    done = turn(circles, 1, has_poses, *[] if has_poses else ["--gps", circles.log(tmp_path / "drive.nmea")])
    assert (
        float(re.search(r"lags by (\S+) s", done.err)[1]) == pytest.approx(0.8, abs=0.05) and "warning" not in done.err
    )
    assert done.score.valid.mean() > 0.85 and done.score.rms_deg < 2.8 and done.score.within_two_sigma > 0.95
    plain_deg, pattern_deg = (float(re.search(rf"{name} +(\S+)°", done.out)[1]) for name in ("alone", "the pattern"))
    assert pattern_deg < plain_deg / 2


def test_a_monitors_recording_of_a_turn_serves_despite_silence_and_a_standstill(cli, tmp_path):
    rig, circles, rng = Rig.car(1), Circles(lag_s=0.5), np.random.default_rng(0)
    recorder = Recorder(path := tmp_path / "turn.csv", rig.tables, has_gps=True)
    for seq, at in enumerate(np.arange(-10, 2 * circles.half_s, 0.05)):
        is_heard, (lat_deg, lon_deg) = seq % 4 > 0, circles.place(max(at, 0))
        phases = rig.phases(np.array([circles.az_deg(max(at, 0))]), rng)[0] if is_heard else rng.uniform(-3, 3, 5)
        pose = Pose(lat_deg, lon_deg, circles.course_deg(at) if at > 0 else 77, heading_held=at <= 0)
        facts = {"time_s": at + 10, "level_percent": 90, "onset": 0, "board_average": 1} | vars(
            pose if seq > 9 else Pose()
        )
        recorder.add(seq, START_S + at, 146e6, np.degrees(phases), is_heard, facts)
    recorder.close()
    done = cli("calibrate", path, path, "--pattern", *circles.option, "-o", tmp_path / "new.bin")
    assert "lags by 0.5" in done.err and "warning" not in done.err
    assert rig.score(gonio.load(tmp_path / "new.bin"), ALL_ROUND_DEG, 0).rms_deg < 2.8


def test_a_turn_one_way_is_warned_of_and_its_sigma_holds_the_lag(turn):
    done = turn(Circles(lag_s=0.8), 0.5)
    assert "only one way" in done.err and done.score.rms_deg > 10 and done.score.within_two_sigma > 0.95


def test_a_lag_that_is_out_of_reach_is_warned_of(turn):
    assert "check that the times are in seconds" in turn(Circles(lap_s=60, laps=1, lag_s=5)).err


def test_a_near_beacon_is_warned_of(turn):
    assert "only 42 m away" in turn(Circles(beacon_m=40)).err


def test_a_turn_with_no_places_is_refused(turn):
    assert "give --gps LOG" in turn(Circles(), 1, False).refusal()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--beacon 1,2", "needs --gps"),
        ("--beacon 1,2 --az 3 --gps x", "leave out --az"),
        ("--port --gps x", "no --beacon"),
        ("--pattern --az 3", "many directions"),
        ("--port --plot a.doc", "--plot writes"),
    ],
)
def test_options_that_do_not_go_together_are_refused(cli, tmp_path, options, cause):
    assert cause in cli("calibrate", *options.split(), "-o", tmp_path / "new.bin").refusal()


def test_coverage_is_enough_only_after_a_circle_each_way():
    coverage = Coverage(Rig.car().tables.array)
    for az_deg in np.arange(0, -400, -2.0):
        coverage.add(az_deg % 360)
    assert not coverage.is_enough and re.search(r"left \[\.{24}\].* right \[#{24}\]", str(coverage))
    for az_deg in np.arange(-400, 0, 2.0):
        coverage.add(az_deg % 360)
    assert coverage.is_enough


@pytest.mark.slow
def test_a_live_turn_stops_by_itself_and_goes_onto_the_board(cli, tmp_path):
    rig, circles, is_done = Rig.car(1), Circles(lap_s=5, laps=1.3), threading.Event()
    os.mkfifo(pipe := tmp_path / "gps")

    def drive(bench):
        """In steps, so that a busy machine slows the car too."""
        with suppress(BrokenPipeError), open(pipe, "w", buffering=1) as gps:
            time_s = 0.0
            while not is_done.wait(0.02):
                time_s = (time_s + 0.02) % (2 * circles.half_s)
                bench.change(replace(bench.source, az_deg=circles.az_deg(time_s)))
                gps.write(rmc_sentence(circles.place(time_s), circles.course_deg(time_s), 7, time.time()) + "\n")

    with flashed(rig.tables, Source(noise_deg=10), paced=True, antennas=rig.antennas) as bench:
        (thread := threading.Thread(target=drive, args=(bench,), daemon=True)).start()
        done = cli("calibrate", "--pattern", *circles.option, "--gps", pipe, "-o", tmp_path / "new.bin")
        is_done.set()
        thread.join()
    assert done.status == 0 and "stored it on the board" in done.err and done.err.count("100%") >= 2, done.err
    tables = gonio.load(tmp_path / "new.bin")
    found = tables.solve(rig.phases(ALL_ROUND_DEG, np.random.default_rng(0)) - 1.3 * np.diff(tables.pairs).ravel())
    assert np.median(np.abs(wrap_deg(found.az_deg - ALL_ROUND_DEG))) < 4 and found.valid.mean() > 0.7


def band(rig, transmitters, seed=0, samples=2048):
    return simulate(rig.tables.array, transmitters, 20480, samples, 1e9, seed, rig.antennas)


@pytest.fixture(scope="module")
def mast():
    return Rig.car(2, circle_of_five())


def test_a_turn_in_iq_gives_a_pattern_that_scan_and_solve_use(cli, mast, tmp_path):
    circles = Circles(lap_s=8)
    times_s = np.arange(0.05, 2 * circles.half_s, 0.1)
    pieces = [band(mast, [Transmitter(3e3, 2e3, 25, circles.az_deg(at - 1))], seed) for seed, at in enumerate(times_s)]
    np.hstack(pieces).T.astype("<c8").tofile(tmp_path / "turn.cf32")
    mast.tables.save(tmp_path / "tables.bin")
    options = (
        "--sample-rate",
        20480,
        "--frequency",
        "1G",
        "--gps",
        circles.log(tmp_path / "drive.nmea"),
        *circles.option,
    )
    done = cli("calibrate", tmp_path, tmp_path / "turn.cf32", "--pattern", *options, "-o", tmp_path / "new.bin")
    assert done.status == 0, done.err
    errors_deg = []
    for tables in (mast.tables, gonio.load(tmp_path / "new.bin")):
        found = [
            gonio.scan(tables, band(mast, [Transmitter(-4e3, 2e3, 20, az)]), 20480, 1e9) for az in range(5, 360, 20)
        ]
        errors_deg.append(np.abs(wrap_deg(np.array([one.az_deg[0] for one in found]) - range(5, 360, 20))))
    assert all(one.valid.tolist() == [True] for one in found)
    assert np.median(errors_deg[1]) < min(1.5, np.median(errors_deg[0]) / 3) and errors_deg[1].max() < 6


@pytest.mark.filterwarnings("ignore:.*is dead")
def test_blocks_of_iq_with_a_pattern_have_a_true_sigma_and_survive_a_dead_channel_and_a_second_source(mast):
    def blocks(azimuths_deg, *more):
        return np.array(
            [band(mast, [Transmitter(0, 20480, 15, az), *more], at, 256) for at, az in enumerate(azimuths_deg)]
        )

    known_deg, az_deg = np.arange(0, 360, 7.5), np.arange(1.0, 360, 5)
    tables, iq = mast.tables.calibrate(blocks(known_deg), known_deg, pattern=True), blocks(az_deg)
    found = tables.solve(iq)
    errors_deg = wrap_deg(found.az_deg - az_deg)
    assert found.valid.mean() > 0.95 and (np.abs(errors_deg) < 2 * found.sigma_deg).mean() > 0.9
    assert np.median(found.sigma_deg) < 1.5
    iq[:, 2] = 0
    found = tables.solve(iq)
    assert found.valid.mean() > 0.7 and np.abs(wrap_deg(found.az_deg - az_deg))[found.valid].max() < 5
    found = tables.solve(blocks(az_deg[::2], Transmitter(0, 20480, 12, 93)))
    nearest_deg = np.minimum(*(np.abs(wrap_deg(found.az_deg - true_deg)) for true_deg in (az_deg[::2], 93)))
    assert not (found.valid & (nearest_deg > np.maximum(10, 2 * found.sigma_deg))).any()


@pytest.mark.parametrize(("stranger_db", "used"), [(32, "433.994"), (7, "434.005"), (None, "434.005")])
def test_a_stranger_in_a_recording_is_never_taken_in_silence(cli, tmp_path, stranger_db, used):
    tables, sources = circle_of_five(), [Transmitter(5e3, 1e3, 25, 40)]
    sources += [Transmitter(-6e3, 1e3, stranger_db, -160)] if stranger_db else []
    simulate(tables.array, sources, 24e3, 48_000, 434e6).T.astype("<c8").tofile(tmp_path / "two.cf32")
    tables.save(tmp_path / "tables.bin")
    command = "calibrate", tmp_path, tmp_path / "two.cf32", "--sample-rate", "24k", "--frequency", "434M", "--az", 40
    done = cli(*command, "-o", tmp_path / "new.bin")
    assert f"The source is the signal at {used} MHz" in done.err
    warning = re.search(r"warning: .*there are others.*--band", done.err)
    assert (warning and "433.994" in warning[0] and "434.005" in warning[0]) if stranger_db else not warning
    chosen = cli(*command, "--band", "434.002M,434.008M", "-o", tmp_path / "new.bin")
    assert (
        chosen.status == 0 and "The source is the signal at 434.005 MHz" in chosen.err and "warning" not in chosen.err
    )


def test_the_plot_and_the_report_show_the_pattern(cli, tmp_path):
    rig, az_deg = Rig.car(1), np.repeat(np.arange(0.0, 360, 15), 10)
    rig.tables.save(tmp_path / "tables.bin")
    known = write_pairs(
        tmp_path / "known.csv", rig.tables, rig.phases(az_deg, np.random.default_rng(0)), true_az_deg=az_deg
    )
    assert (
        cli("calibrate", tmp_path, known, "--pattern", "--plot", tmp_path / "p.svg", "-o", tmp_path / "new.bin").status
        == 0
    )
    assert all(words in (tmp_path / "p.svg").read_text() for words in ("pair 2-3", "offsets alone", "with the pattern"))
    spec = write_spec(tmp_path / "spec.toml", FOX_SPEC)
    assert cli("design", spec, "--calibration", tmp_path / "new.bin", "-o", tmp_path / "out").status == 0
    assert "Sigma of a perfect fix" in (tmp_path / "out" / "report.html").read_text()
    assert gonio.load(tmp_path / "out").crc == gonio.load(tmp_path / "new.bin").crc
    with pytest.raises(gonio.DataError, match="another design"):
        gonio.Design(circle_of_five(), None).calibrated(tmp_path / "new.bin")


@pytest.mark.parametrize("is_by_pair", [False, True])
def test_a_virtual_board_plays_a_file_of_voltages(is_by_pair, tmp_path):
    tables, az_deg = Rig.car().tables, np.arange(0, 360, 90)
    ends = [(f"pair_{a}_{b}_", antenna, a) for a, b in tables.pairs for antenna in (a, b)]
    ends = ends if is_by_pair else [("", antenna, 0) for antenna in range(4)]
    volts = [np.exp(1j * (0.01 * az_deg + first) * antenna) for _, antenna, first in ends]
    header = ["az_deg", *[f"{prefix}v{antenna}_{part}_mv" for prefix, antenna, _ in ends for part in ("re", "im")]]
    table = np.column_stack([az_deg, *[part for one in volts for part in (one.real, one.imag)]])
    np.savetxt(tmp_path / "response.csv", table, delimiter=",", header=",".join(header), comments="")
    with flashed(tables, Source(90), antennas=from_file(tmp_path / "response.csv", tables.array)) as bench:
        (fix,) = gonio.bearings(bench.port, 1, raw=True)
    expected_rad = [(0.9 + first * is_by_pair) * (second - first) for first, second in tables.pairs]
    assert np.abs(np.angle(np.exp(1j * (fix.phases_rad - expected_rad)))).max() < 0.02
    with pytest.raises(gonio.DataError, match="the header needs"):
        from_file(tmp_path / "response.csv", circle_of_five().array)
