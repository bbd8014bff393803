"""A station that moves: logs, a serial port and gpsd."""

import csv
import datetime as dt
import io
import json
import os
import pty
import socket
import threading
import time
from contextlib import contextmanager, suppress
from functools import reduce
from operator import xor
from types import SimpleNamespace

import numpy as np
import pytest

from gonio.errors import BoardError
from gonio.files.tracks import read_track
from gonio.link.ports import find_port
from gonio.virtual.scene import Source
from iq_scenes import circle_of_five
from measured import ABSENT, DATA
from support import columns, write_pairs
from virtual_bench import flashed

START_S = dt.datetime(2026, 3, 1, 23, 59, 57, tzinfo=dt.UTC).timestamp()


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def rmc(second, minutes=0.0, course="90", knots=20, status="A", variation=","):
    stamp = dt.datetime.fromtimestamp(START_S + second, dt.UTC)
    return sentence(
        f"GNRMC,{stamp:%H%M%S}.00,{status},3330.0000,S,070{minutes:07.4f},W,{knots},{course},{stamp:%d%m%y},{variation},A"
    )


@pytest.fixture
def replay(cli, tmp_path):
    def run(log, seconds, *options):
        tables = circle_of_five()
        tables.save(tmp_path / "tables.bin")
        (tmp_path / "gps.log").write_text("".join(log))
        path = tmp_path / "p.csv"
        write_pairs(path, tables, tables.ideal_phases([20] * len(seconds)), unix_time_s=START_S + np.array(seconds))
        return cli("monitor", "--replay", path, "--tables", tmp_path, "--gps", tmp_path / "gps.log", *options)

    return run


DRIVE = [rmc(0, 0, "", 0), rmc(1, 0, 350), rmc(2, 0.06, 10), rmc(3, 0.06, 200, 0.3), rmc(4, 0.06, 77, 0.1)]
DRIVE += [rmc(5, 0.06, status="V"), rmc(6, 0.06, status="V"), rmc(7, 0.12, 90)]
SECONDS = [0, 1.5, 3.5, 5.5, 7, 30]


def test_place_and_heading_are_matched_to_each_bearings_time(replay):
    outcome = replay(DRIVE, SECONDS)
    found, nan = columns(outcome.out), np.nan
    assert found["lon_deg"] == pytest.approx([-70, -70.0005, -70.001, nan, -70.002, nan], abs=1e-8, nan_ok=True)
    assert found["heading_deg"] == pytest.approx([nan, 0, 10, nan, 90, nan], nan_ok=True)
    assert found["bearing_deg"] == pytest.approx([nan, 20, 30, nan, 110, nan], abs=0.01, nan_ok=True)
    assert found["heading_held"].tolist() == [0, 0, 1, 0, 0, 0] and found["lat_deg"][0] == -33.5
    assert outcome.err.count("has lost its fix") == 2 and "no heading until" in outcome.err


def test_the_map_formats_move_and_give_nothing_without_a_fix(replay):
    assert [line[:31] for line in replay(DRIVE, SECONDS, "--format", "aprs").out.splitlines()] == [
        "=3330.00S/07000.03W\\000/000/020",
        "=3330.00S/07000.06W\\000/000/030",
        "=3330.00S/07000.12W\\000/000/110",
    ]
    lines = replay(DRIVE, SECONDS, "--format", "kraken", "--nose", 5).out.splitlines()
    assert [line.split(", ")[9:11] for line in lines] == [
        ["-70.000500", "5.00"],
        ["-70.001000", "15.00"],
        ["-70.002000", "95.00"],
    ]


@pytest.mark.parametrize(
    ("compass", "variation", "expected_deg"),
    [
        ("HEHDT,123.0,T", ",", 123),
        ("GNTHS,123.0,A", ",", 123),
        ("GNTHS,123.0,V", ",", 90),
        ("HCHDG,123.0,1.0,E,4.0,W", ",", 120),
        ("HCHDM,123.0,M", "3.0,E", 126),
        ("HCHDM,123.0,M", ",", 90),
    ],
)
def test_a_compass_is_preferred_where_it_can_be_made_true(replay, compass, variation, expected_deg):
    log = [line for second in range(3) for line in (rmc(second, variation=variation), sentence(compass))]
    assert columns(replay(log, [1.2]).out)["heading_deg"] == pytest.approx([expected_deg])


def test_a_damaged_sentence_is_passed_over_and_a_course_comes_from_positions_alone(replay):
    log = [
        sentence(f"GPGGA,23595{7 + second},33{30 - 0.01 * second:07.4f},S,07000.0000,W,1,08,1.0,5,M,0,M,,")
        for second in range(3)
    ]
    log.insert(1, "\x00\x7f$GPGGA,235957.5,1" + log[0].replace("3330", "1330"))
    found = columns(replay(log, [0.5, 1.5]).out)
    assert found["lat_deg"] == pytest.approx(-33.5 + np.array([0.5, 1.5]) / 6000) and found["heading_deg"][1] == 0


@contextmanager
def talking(write, line_of):
    stopping = threading.Event()

    def talk():
        with suppress(OSError):
            for number in range(10**6):
                if stopping.wait(0.1):
                    return
                write(line_of(number).encode())

    (thread := threading.Thread(target=talk, daemon=True)).start()
    yield
    stopping.set()
    thread.join()


def test_a_serial_gps_goes_into_the_rows_and_the_recording(cli, line, tmp_path):
    master, slave = pty.openpty()
    with (
        flashed(line, Source(25), paced=True),
        talking(lambda data: os.write(master, data), lambda number: rmc(number, number / 1000)),
    ):
        live = cli("monitor", "--gps", os.ttyname(slave), "--count", 150, "--record", tmp_path / "run.csv")
    found = columns(live.out)
    assert found["bearing_deg"][-50:] == pytest.approx(115, abs=0.1) and (np.diff(found["lon_deg"][-50:]) < 0).all()
    assert cli("monitor", "--replay", tmp_path / "run.csv").out == live.out
    assert len(columns(cli("solve", tmp_path / "run.csv", tmp_path / "run.csv").out)["valid"]) == 150


def test_gpsd_gives_the_place_until_it_loses_its_fix(cli, line):
    def report(number):
        fix = {"mode": 3, "lat": 52.5, "lon": -1.25, "track": 40, "speed": 9} if number < 15 else {"mode": 1}
        return json.dumps({"class": "TPV", "time": str(number)} | fix) + "\n"

    def gpsd():
        with server.accept()[0] as link:
            link.sendall(b'{"class":"VERSION"}\n')
            assert link.recv(100).startswith(b"?WATCH=")
            link.sendall(b'{"class":"DEVICES","devices":[{"path":"/dev/gps9"}]}\nrubbish\n')
            with talking(link.sendall, report):
                time.sleep(4)

    with flashed(line, Source(25), paced=True), socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=gpsd, daemon=True).start()
        address = f"gpsd://127.0.0.1:{server.getsockname()[1]}"
        outcome = cli("monitor", "--gps", address, "--count", 60, "--rate", 20)
    found = columns(outcome.out)
    assert np.nanmedian(found["bearing_deg"]) == pytest.approx(65, abs=0.1) and np.nanmax(found["lat_deg"]) == 52.5
    assert np.isnan(found["lat_deg"][-1]) and "has lost its fix" in outcome.err
    assert "cannot open the GPS" in cli("monitor", "--gps", address).refusal()


def test_finding_a_board_never_takes_the_gpss_port(monkeypatch, tmp_path):
    ports = [SimpleNamespace(device=str(tmp_path / name), vid=0x10C4) for name in ("gps", "board")]
    (tmp_path / "by-id").symlink_to(tmp_path / "gps")
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
    assert find_port(None, [str(tmp_path / "by-id")]) == ports[1].device
    with pytest.raises(BoardError, match="the GPS's port"):
        find_port(ports[0].device, [str(tmp_path / "by-id")])
    ports.pop()
    with pytest.raises(BoardError, match="no board"):
        find_port(None, [str(tmp_path / "by-id")])


def test_a_gpx_track_places_bearings_by_their_time(cli, tmp_path):
    points = "".join(
        f'<trkpt lat="0" lon="{lon}"><time>2026-03-01T10:0{minute}:00Z</time></trkpt>'
        for minute, lon in enumerate((179.99, -179.99))
    )
    (tmp_path / "t.gpx").write_text(
        f'<?xml version="1.0"?><gpx version="1.1"><trk><trkseg>{points}</trkseg></trk></gpx>'
    )
    (tmp_path / "b.csv").write_text(
        "time,bearing\n2026-03-01T10:00:00Z,45\n2026-03-01 11:00:30+01:00,0\n2026-03-01T12:00:00Z,9\n"
    )
    outcome = cli("locate", tmp_path / "b.csv", "--track", tmp_path / "t.gpx", "--sigma", 1)
    (row,) = csv.DictReader(io.StringIO(outcome.out))
    assert (float(row["lat_deg"]), abs(float(row["lon_deg"]))) == pytest.approx(
        (0.01 * 111.3195 / 110.5743, 180), abs=1e-6
    )
    assert "1 of 3 rows are left out" in outcome.err


@pytest.mark.skipif(not DATA.is_dir(), reason=ABSENT)
@pytest.mark.parametrize("expected", sorted(DATA.glob("gps_files/*/*.expected.csv")), ids=lambda path: path.stem)
def test_real_logs_give_gpsds_positions(expected):
    rows = [row for row in csv.DictReader(expected.read_text().splitlines()) if row["time"] and row["lat_deg"]]
    times_s = np.array([dt.datetime.fromisoformat(row["time"]).timestamp() for row in rows])
    track = read_track(
        expected.with_name(expected.name.replace("expected.csv", "gpx" if expected.parent.name == "gpx" else "log")),
        print,
    )
    times_s -= 1024 * 7 * 86400 * ("neo-m8n" in expected.name)  # gpsd moves that log on by one rollover of the weeks
    places = np.array([[row["lat_deg"], row["lon_deg"]] for row in rows], float)
    assert np.abs(track.at(times_s)[:, :2] - places).max() < (4e-5 if "zeus" in expected.name else 1e-6)


def test_a_track_gives_a_krakens_log_its_place_and_heading(cli, tmp_path):
    (tmp_path / "gps.log").write_text("".join(rmc(second, 0.02 * second, 270) for second in range(31)))
    lines = [
        f"{(START_S + second) * 1000:.0f}, {az_deg}, 5, -40, 4e8, UCA, 0, K, 0.0, 0.0, 0.0, 0.0, GPS \n"
        for second, az_deg in ((0, 45), (30, 135))
    ]
    (tmp_path / "k.csv").write_text("".join(lines))
    (row,) = csv.DictReader(io.StringIO(cli("locate", tmp_path / "k.csv", "--track", tmp_path / "gps.log").out))
    assert (float(row["lat_deg"]), float(row["lon_deg"])) == pytest.approx((-33.5 + 464.6 / 110_914, -70.005), abs=2e-6)
