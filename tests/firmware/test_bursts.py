"""Short transmissions on a virtual board, from the antenna to the screen."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest

import gonio
from gonio.link.board import Board, Settings
from gonio.virtual.scene import Faults, Source
from gonio_core.layout import DETECTORS
from likelihood_scan import circle, design
from sample_arrays import LINE, tables_of
from support import columns, eventually, served
from virtual_bench import flashed


def tag_rows(line):
    """On for 2 fixes in 100."""
    rows = np.full((100, 4), np.nan)
    rows[:2] = line.ideal_phases(20)
    return rows


@pytest.mark.parametrize("kind", DETECTORS)
def test_every_2_ms_burst_gives_one_bearing_even_between_slow_reports(kind, cli):
    with flashed(tables_of(*LINE, detector={"kind": kind}), Source(20, noise_deg=5, pulse_ms=(2, 130))):
        rows = columns(cli("monitor", "--bursts", "--count", 12, "--rate", 20).out)
    assert rows["valid"].all() and rows["az_deg"] == pytest.approx([20] * 12, abs=0.2)
    assert np.diff(rows["time_s"]) == pytest.approx([0.13] * 11, abs=0.003)


def test_a_fix_that_a_burst_covers_only_in_part_is_not_valid(line):
    with flashed(line, Source(20, pulse_ms=(0.5, 0.9))) as bench:
        fixes = list(gonio.bearings(bench.port, 600, rate_hz=0, raw=True))
    errors_rad = np.angle(np.exp(1j * (np.array([fix.phases_rad for fix in fixes]) - line.ideal_phases(20))))
    is_spoilt, is_valid = np.abs(errors_rad).max(axis=1) > np.radians(1), np.array([fix.valid for fix in fixes])
    assert is_spoilt.sum() > 50 and is_valid.sum() > 50 and not (is_spoilt & is_valid).any()


@pytest.mark.parametrize("kind", DETECTORS)
def test_listening_to_noise_raises_no_false_alarm(kind):
    with flashed(tables_of(*LINE, detector={"kind": kind}), Source(present=False)) as bench:
        fixes = list(gonio.bearings(bench.port, 30, rate_hz=25))
    assert not any(fix.signal for fix in fixes) and np.diff([fix.seq for fix in fixes]).tolist() == [1] * 29


def test_a_replayed_tag_keeps_its_rows_and_is_averaged_by_its_signal(cli, line):
    with flashed(line, replay_rad=tag_rows(line)):
        single = columns(cli("monitor", "--valid-only", "--count", 4, "--rate", 0).out)
        averaged = columns(cli("monitor", "--average", 100, "--count", 2).out)
    assert set(single["seq"] % 100) == {0, 1} and not single["lost"].any()
    assert averaged["valid"].all() and averaged["az_deg"] == pytest.approx([20, 20], abs=0.05)


def test_a_recording_of_bursts_replays_to_the_same_rows(cli, line, tmp_path):
    with flashed(line, Source(20, noise_deg=5, pulse_ms=(25, 60))):
        assert cli("set", "--average", 2).status == 0
        live = cli("monitor", "--bursts", "--count", 5, "--record", tmp_path / "run.csv").out
    assert cli("monitor", "--bursts", "--count", 5, "--replay", tmp_path / "run.csv").out == live


@pytest.mark.parametrize("field", [{"elevation_deg": 0}, {"elevation_deg": [0, 20]}, {}])
def test_an_array_off_the_grid_gives_silence_no_direction_live_or_replayed(cli, tmp_path, field):
    tables = design(circle(7, 1), 10, "sequential", **field).tables
    keyed_rad = np.full((10, len(tables.pairs)), np.nan)
    keyed_rad[:4] = tables.ideal_phases(20, 0 if field else 40)
    with flashed(tables, replay_rad=keyed_rad):
        live = cli("monitor", "--count", 30, "--record", tmp_path / "run.csv").out
    rows = columns(live)
    is_on = rows["seq"] % 10 < 4
    assert (rows["valid"] == is_on).all() and np.isnan(rows["az_deg"][~is_on]).all()
    assert rows["az_deg"][is_on] == pytest.approx(20, abs=0.1)
    assert cli("monitor", "--count", 30, "--replay", tmp_path / "run.csv").out == live


def test_the_page_and_doa_xml_hold_the_last_bearing_with_its_age(line):
    with flashed(line, Source(20)) as bench, served(bench, "--position", "50,8", "--hold", 2) as get:
        eventually(lambda: json.loads(get("/state.json")[1])["signal"] == "good")
        bench.change(Source(present=False))
        state = eventually(lambda: (now := json.loads(get("/state.json")[1]))["bearing"]["age_s"] > 0.5 and now)
        held = ElementTree.fromstring(get("/doa.xml")[1])
        eventually(lambda: ElementTree.fromstring(get("/doa.xml")[1]).findtext("CONF") == "0")
        assert get("/DOA_value.html")[1] == ""
    assert (state["signal"], state["level_percent"] > 90) == ("no signal", True)
    assert (state["bearing"]["deg"], float(held.findtext("DOA"))) == pytest.approx((20, 340), abs=0.05)
    assert int(held.findtext("CONF")) > 10


def test_check_and_calibrate_work_on_a_pulsed_source(cli, line, tmp_path):
    with flashed(line, Source(20, noise_deg=3, pulse_ms=(10, 60)), Faults(cables_m=(0, 0.1, 0.03, 0.2))) as bench:
        assert cli("calibrate", "--az", 20, "-o", tmp_path / "new.bin", "--fixes", 60).status == 0
        assert cli("check", "--az", 20).status == 0
        bench.change(faults=Faults(dead=(2,)))
        assert "antenna 2 is dead" in cli("check", "--wait", 0.5).out


def test_commands_are_answered_in_the_middle_of_the_slowest_fix():
    tables = tables_of(*LINE, switches={"settle_us": 10_000}, detector={"oversample": 64})
    with flashed(tables) as bench:
        with Board(bench.port) as board:
            board.apply(Settings(average=256))
        with Board(bench.port) as board:  # that fix takes 20 s
            assert board.next_fix(0.3) is None
            board.apply(Settings(average=1))
            assert board.take(1)[0].valid
