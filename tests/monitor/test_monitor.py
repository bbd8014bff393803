"""Rows, headings, averaging, recordings and map formats. Most tests replay exact phases."""

import json
import os
import pty
import re
import signal
import subprocess
from contextlib import ExitStack, suppress

import numpy as np
import pytest

from gonio.virtual.board import VirtualBoard
from gonio.virtual.scene import Faults, Source
from support import SAMPLES, columns, eventually, running, write_pairs
from virtual_bench import flashed

POSITION = "--position", "49.058333,-72.029167"


@pytest.fixture
def monitor(cli, tmp_path):
    def run(tables, az_deg, *options, el_deg=0):
        tables.save(tmp_path / "tables.bin")
        phases = write_pairs(tmp_path / "phases.csv", tables, tables.ideal_phases(az_deg, el_deg))
        return cli("monitor", "--replay", phases, "--tables", tmp_path, *options)

    return run


def away_deg(bearings_deg, expected_deg):
    return np.abs((np.array(bearings_deg) - expected_deg + 180) % 360 - 180).max()


def test_a_heading_gives_true_bearings_and_a_line_shows_its_mirror(monitor, line):
    found = columns(monitor(line, [30, -20], "--heading", 350).out)
    assert found["bearing_deg"] == pytest.approx([20, 330], abs=0.01)
    assert found["mirror_bearing_deg"] == pytest.approx([140, 190], abs=0.01)
    assert "bearing_deg" not in columns(monitor(line, [30]).out)


def test_an_upright_panel_gives_bearing_and_elevation(monitor, plane, line):
    # Facing east with +y up, +x points north. The source is 30° south of east, and 10° up.
    north, east, up = np.cos(np.radians(10)) * np.array([-0.5, 0.75**0.5, np.tan(np.radians(10))])
    az_deg, el_deg = np.degrees([np.arctan2(north, up), np.arcsin(east)])
    found = columns(monitor(plane, az_deg, "--mount", "upright", "--heading", 90, el_deg=el_deg).out)
    assert [found[name][0] for name in ("bearing_deg", "elevation_deg", "mirror_bearing_deg")] == pytest.approx(
        [120, 10, 240], abs=0.01
    )
    assert "a line lies level" in monitor(line, 0, "--mount", "upright").refusal()


def test_averaging_is_right_across_north_and_across_the_tail(monitor, line, plane):
    assert away_deg(columns(monitor(line, [-10, 10] * 4, "--average", 4, "--heading", 0).out)["bearing_deg"], 0) < 0.01
    found = columns(monitor(plane, [170, -170], "--average", 2, "--heading", 180, el_deg=30).out)
    assert away_deg(found["bearing_deg"], 0) < 0.01 and away_deg(found["az_deg"], 180) < 0.01


@pytest.mark.parametrize("block", [3, 4, 10])
def test_one_wrong_wrap_does_not_drag_the_average(monitor, line, block):
    found = columns(monitor(line, [20.0] * (block - 1) + [-35], "--average", block).out)
    assert (found["az_deg"][0], found["averaged"][0], found["valid"][0]) == pytest.approx((20, block - 1, 1), abs=0.01)


def test_jsonl_has_the_same_columns_as_csv(monitor, solid):
    row = json.loads(monitor(solid, -100, "--format", "jsonl", "--raw", el_deg=-20).out)
    assert list(row) == list(columns(monitor(solid, -100, "--raw", el_deg=-20).out))
    assert (row["az_deg"], row["el_deg"], row["frequency_hz"] / 1e8, row["valid"]) == pytest.approx(
        (-100, -20, 10, 1), abs=0.01
    )


@pytest.mark.parametrize(
    ("b", "agrelo", "aprs"), [(0, "360", "100"), (30, "030", "130"), (270, "270", "010"), (260, "260", "360")]
)
def test_each_map_format_turns_the_right_way(monitor, plane, b, agrelo, aprs):
    def output(form):
        return monitor(plane, b, "--format", form, "--heading", 100, *POSITION, "--station", "Hill", el_deg=45).out

    assert re.fullmatch(rf"%{agrelo}/[1-8]\r", output("agrelo"))
    assert re.fullmatch(rf"=4903\.50N/07201\.75W\\000/000/{aprs}/84[1-9]\n", output("aprs"))
    text = output("kraken")
    fields = text.removesuffix(" \n").split(", ")
    assert text.endswith(" \n") and len(fields) == 377 and len(fields[0]) == 13 and fields[0].isdigit()
    assert away_deg(float(fields[1]), b) < 0.02 and fields[4:6] == ["1000000000", "Custom"]
    assert fields[7:17] == ["Hill", "49.058333", "-72.029167", "100.00", "100.00", "GPS", "R", "R", "R", "R"]
    spectrum_db = np.array(fields[17:], float)
    assert spectrum_db.argmax() == (360 - b) % 360 and spectrum_db.min() == 0
    power = 10 ** (spectrum_db / 10)
    assert float(fields[2]) == pytest.approx(10 * np.log10(power.max() / power.mean()), abs=0.02)


def test_aprs_minutes_carry_and_southern_positions_parse(monitor, line):
    assert monitor(line, 0, "--format", "aprs", "--position", "-33.99999,151.5").out.startswith("=3400.00S/15130.00E\\")


@pytest.mark.parametrize("form", ["aprs", "kraken"])
def test_a_format_that_needs_a_position_refuses_to_run_without(cli, form):
    assert "--position" in cli("monitor", "--format", form).refusal()


def test_a_name_cannot_break_a_kraken_line_or_start_a_formula(monitor, line):
    fields = monitor(line, 0, "--format", "kraken", *POSITION, "--station", '=1+1, "x"').out.split(",")
    assert len(fields) == 377 and fields[7] == " '=1+1 x"
    assert "one line" in monitor(line, 0, "--station", "a\nb").refusal()


def test_with_no_signal_the_map_formats_give_no_bearing(cli, line):
    with flashed(line, Source(present=False)):
        assert cli("monitor", "--count", 2, "--format", "agrelo").out == "%000/0\r" * 2
        for form in ("aprs", "kraken"):
            done = cli("monitor", "--count", 5, "--format", form, *POSITION)
            assert (done.status, done.out) == (0, "") and "not calibrated" in done.err


def test_aprs_takes_a_callsign_and_map_formats_warn_of_a_mirror(monitor, line, plane):
    done = monitor(line, 25, "--format", "aprs", *POSITION, "--callsign", "n0call-9")
    assert done.out.startswith("N0CALL-9>APRS:=4903.50N") and "cannot carry the mirror" in done.err
    assert "mirror" not in monitor(plane, 25, "--format", "aprs", *POSITION, el_deg=30).err
    assert "not a callsign" in monitor(line, 25, "--callsign", "a>b").refusal()


def test_two_stations_get_different_names_that_last(cli, line):
    with flashed(line) as first, flashed(line) as second:
        names = [
            cli("monitor", "--port", bench.port, "--count", 1, "--format", "kraken", *POSITION).out.split(", ")[7]
            for bench in (first, second, first)
        ]
    assert names[0] == names[2] != names[1]


def test_a_board_that_returns_with_other_tables_is_recorded_in_a_new_file(cli, line, tmp_path):
    kept, run = {"flash": tmp_path / "flash", "link": tmp_path / "port"}, tmp_path / "run.csv"
    other = line.calibrate(line.ideal_phases(0) + np.radians([50, -80, 120, 30]), 0)
    with flashed(other, flash=tmp_path / "other"):
        pass
    with ExitStack() as first_board:
        first_board.enter_context(flashed(line, Source(25), **kept))
        with running("monitor", "--port", kept["link"], "--record", run, stdout=subprocess.DEVNULL):
            eventually(lambda: run.exists() and run.read_text().count("\n") > 40)
            first_board.close()
            with VirtualBoard(other, Source(25), flash=tmp_path / "other", link=kept["link"]):
                eventually(lambda: (later := run.with_stem("run-2")).exists() and later.read_text().count("\n") > 40)
    for path in (run, run.with_stem("run-2")):
        assert columns(cli("monitor", "--replay", path).out)["az_deg"] == pytest.approx(25, abs=0.05)


def test_a_recording_replays_exactly_and_solves_again_with_a_new_calibration(cli, line, tmp_path):
    run = tmp_path / "run.csv"
    with flashed(line, Source(25, noise_deg=2), Faults(cables_m=(0, 0.1, 0.03, 0.2))):
        live = columns(cli("monitor", "--count", 40, "--record", run).out)
        assert "never replaces" in cli("monitor", "--record", run).refusal()
        assert cli("calibrate", "--az", 25, "-o", tmp_path / "new.bin", "--fixes", 50).status == 0
    again = columns(cli("monitor", "--replay", run).out)
    assert all((live[name] == again[name]).all() for name in ("seq", "unix_time_s", "az_deg", "confidence", "valid"))
    assert abs(np.median(live["az_deg"]) - 25) > 0.3
    for command in (
        ("solve", tmp_path / "new.bin", run),
        ("monitor", "--replay", run, "--tables", tmp_path / "new.bin"),
    ):
        assert columns(cli(*command).out)["az_deg"] == pytest.approx([25] * 40, abs=0.1)


def test_the_stored_recording_opens_whole_and_when_cut_anywhere_in_its_last_line(cli, tmp_path):
    whole = (SAMPLES / "format1-recording.csv").read_bytes()
    found = columns(cli("monitor", "--replay", SAMPLES / "format1-recording.csv").out)
    assert found["az_deg"][[0, 1, 3]] == pytest.approx([-33, 0, 30], abs=0.01)
    assert (found["valid"].tolist(), found["lost"].tolist()) == ([1, 1, 0, 1], [0, 0, 0, 5])
    for cut in range(1, len(whole.splitlines()[-1]), 3):
        (tmp_path / "cut.csv").write_bytes(whole[:-cut])
        done = cli("solve", tmp_path / "cut.csv", tmp_path / "cut.csv")
        assert "cut short" in done.err and columns(done.out)["valid"].tolist() == [1, 1, 0]


@pytest.mark.parametrize("stop", ["closed pipe", "Ctrl-C"])
def test_a_closed_pipe_or_ctrl_c_ends_the_monitor_quietly(line, stop):
    def with_ctrl_c():
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it

    with (
        flashed(line, Source(25)) as bench,
        running("monitor", "--port", bench.port, preexec_fn=with_ctrl_c) as process,
    ):
        assert columns(process.stdout.readline() + process.stdout.readline())["az_deg"] == pytest.approx([25], abs=0.05)
        process.stdout.close() if stop == "closed pipe" else process.send_signal(signal.SIGINT)
        assert process.wait(30) == 0 and ["not calibrated" in line for line in process.stderr] == [True]


def test_a_terminal_gets_the_live_dial(line):
    screen, theirs = pty.openpty()
    options = {"stdout": theirs, "stderr": subprocess.STDOUT, "env": os.environ | {"TERM": "xterm", "COLUMNS": "90"}}
    with flashed(line, Source(25)) as bench:
        arguments = "monitor", "--port", bench.port, "--count", 40, "--heading", 90, "--station", "[red]Hill[/]"
        with running(*arguments, **options) as process:
            os.close(theirs)
            shown = b""
            with suppress(OSError):
                while piece := os.read(screen, 65536):
                    shown += piece
            assert process.wait(30) == 0
    os.close(screen)
    last = re.sub(r"\x1b\[[\d;?]*\w", "", shown.decode()).rpartition("╭")[2]
    assert all(
        text in last for text in ("[red]Hill[/]", "115.00° ± 0.06°", "245.00°", "good", "a second", "Lost frames")
    )
    row, column = np.mean([(at, line.index("●")) for at, line in enumerate(last.splitlines()) if "●" in line], axis=0)
    hub = next((at, line.index("+")) for at, line in enumerate(last.splitlines()) if "+" in line)
    assert row > hub[0] and column > hub[1]  # south of east
