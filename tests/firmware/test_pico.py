"""The stock commands against MicroPython's own rp2 port on an emulated RP2040 (`make test-pico`)."""

import re

import numpy as np
import pytest

import gonio
import measured
from benchmarks.pico import burst_outcomes, fix_rate_and_span, floor_us
from emulators.emulated_pico import EmulatedPico
from gonio.link.board import Board, Settings
from gonio.link.flash import raw_repl, update_tables
from sample_arrays import LINE, example_tables, tables_of
from support import columns
from switched_trials import switched_tables

pytestmark = pytest.mark.pico

WATCH_HEAP = """
import gc
from gonio_board import start, port
port = port.Port()
port._write = len
finder, _ = start.build("tables.bin", port)
grown = before = 0  # a new global, made while measuring, could grow this script's own dict
for finder.raw, finder.acquisition.average, finder.rate_hz in ((False, 1, 0), (True, 3, 100)):
    finder.restart()
    port.has_input()
    for step in range(300):
        if step == 100:
            gc.collect()
            before = gc.mem_alloc()
        next(finder.steps)
        port.has_input()
    grown += gc.mem_alloc() - before
print(grown, finder.seq)
"""


@pytest.fixture(scope="module")
def example():
    return example_tables("868mhz")


@pytest.fixture(scope="module")
def powered(tmp_path_factory, example):
    with EmulatedPico(tmp_path_factory.mktemp("pico") / "flash") as pico:
        pico.plug_in(example, example.ideal_phases(0))
        assert re.fullmatch(r"micropython 1\.\d+\.\d rp2 viper", gonio.flash(example, pico.port).interpreter)
        yield pico


@pytest.fixture
def pico(powered):
    def with_tables(tables, rows_rad, **scene):
        powered.plug_in(tables, rows_rad, **scene)
        update_tables(tables, powered.port)
        powered.take_log()
        return powered

    return with_tables


def test_flash_check_calibrate_set_and_monitor_on_a_pulsed_source(powered, example, cli, tmp_path):
    cables_rad, port = np.radians([40, -100, 70, -70]), ("--port", powered.port)
    powered.plug_in(example, example.ideal_phases(20) + cables_rad, 5, pulse_ms=(20, 70))
    example.save(tmp_path / "tables.bin")
    assert "verified" in cli("flash", tmp_path, *port).out
    assert cli("check", "--az", 20, *port).refusal().endswith("cables")
    assert cli("calibrate", "--az", 20, "-o", tmp_path / "new.bin", *port).status == 0
    done = cli("check", tmp_path / "new.bin", "--az", 20, *port)
    assert done.status == 0 and "20 vectors match" in done.out and re.search(r"ok +settling", done.out), done.out
    assert "868.3 MHz" in cli("set", "--frequency", "868.3M", "--average", 2, *port).out
    powered.plug_in(example, example.ideal_phases(-41, 0, 868.3e6) + cables_rad, 5, pulse_ms=(20, 70))
    rows = columns(cli("monitor", "--bursts", "--count", 8, *port).out)
    assert rows["valid"].all() and rows["az_deg"] == pytest.approx([-41] * 8, abs=0.2)
    assert np.diff(rows["time_s"][1:]) == pytest.approx([0.07] * 6, abs=0.02)


def test_a_fix_is_near_the_floor_honours_settling_and_takes_no_heap(pico, example):
    chip = pico(example, example.ideal_phases(25), noise_deg=10)
    with Board(chip.port) as board:
        rate_hz, span_us = fix_rate_and_span(chip, board)
        board.take(50)
    assert span_us <= 1.25 * floor_us(example) == 260 and rate_hz >= 1000
    assert 10 <= chip.take_log()["least_settling_us"] < 11.5
    with raw_repl(chip.port) as transport:
        grown_bytes, fixes = map(int, transport.exec(WATCH_HEAP).split())
    assert grown_bytes == 0 and fixes > 300


@pytest.mark.parametrize(
    ("kind", "board_kind"), [("ad8302-switched", "pico"), ("iq", "pico"), ("linear", "pico"), ("ad8302-pair", "pico2")]
)
def test_each_detector_and_odd_pins_retuned_and_averaged(pico, kind, board_kind):
    switches = {"part": "SKY13322", "a_pins": [22, 0, 9, 4], "b_pins": [1, 27, 13, 7], "settle_us": 25}
    detector = {"kind": kind, "adc_pins": [28, 26][: 1 + (kind in ("iq", "ad8302-pair"))], "oversample": 3}
    tables = tables_of(*LINE, switches=switches, detector=detector, board={"kind": board_kind})
    truth_rad = tables.ideal_phases(-33, 0, 0.8e9)
    chip = pico(tables, truth_rad, frequency_hz=0.8e9)
    fixes = list(gonio.bearings(chip.port, 10, frequency_hz=0.8e9, average=3, raw=True))
    assert all(fix.valid for fix in fixes) and [fix.az_deg for fix in fixes] == pytest.approx([-33] * 10, abs=0.02)
    assert np.abs(np.angle(np.exp(1j * (fixes[-1].phases_rad - truth_rad)))).max() < np.radians(0.3)
    log = chip.take_log()
    assert log["least_settling_us"] >= 25 and log["most_lines_high"] == 1


def test_short_bursts_are_caught_and_a_part_of_one_is_never_valid(pico, example):
    chip = pico(example, example.ideal_phases(25))
    with Board(chip.port) as board:
        assert burst_outcomes(chip, board, 2, 60)[0] >= 0.95
        assert burst_outcomes(chip, board, 0.24, 30, 0) == (0, 0)  # shorter than a fix
        chip.plug_in(example, example.ideal_phases(25), pulse_ms=(0.9, 1.37))
        board.apply(Settings(rate_hz=0, raw=True))
        fixes = board.take(1500)
    errors_rad = np.angle(np.exp(1j * (np.array([fix.phases_rad for fix in fixes]) - example.ideal_phases(25))))
    is_spoilt, is_valid = np.abs(errors_rad).max(axis=1) > np.radians(0.5), np.array([fix.valid for fix in fixes])
    assert is_spoilt.sum() > 300 and is_valid.sum() > 300 and not (is_spoilt & is_valid).any()


def test_a_host_that_stops_reading_does_not_stall_the_loop(pico, example):
    chip = pico(example, example.ideal_phases(25))
    with Board(chip.port) as board:
        board.apply(Settings(raw=True))
        fixes = board.take(3)
        chip.take_log()
        with chip.unread():
            chip.sleep(1.3)
        fixes += board.take(40)
    assert np.diff(chip.take_log()["strobes_us"]).max() < 12_000 and sum(fix.lost for fix in fixes) > 100


def test_check_measures_a_slow_module_and_its_advice_cures_it(pico, cli):
    def check(settle_us):
        tables = tables_of(*LINE, switches={"settle_us": settle_us})
        return cli("check", "--port", pico(tables, tables.ideal_phases(25), noise_deg=3, filter_us=30).port)

    advised_us = int(re.search(r"FAIL +settling .* settle_us = (\d+)", check(10).out)[1])
    assert 30 * np.log(90) < advised_us <= 30 * 12  # a swing of 90° decays to 1°
    assert check(advised_us).status == 0


@pytest.mark.skipif(not measured.DATA.is_dir(), reason=measured.ABSENT)
def test_the_measured_60_ghz_phases_give_the_virtual_boards_median(pico, cli):
    data = measured.load(*measured.SPARSE_SETS[0][:4])
    tables, odd = data.calibrated(), data.rows(slice(1, None, 2))
    chip = pico(tables, odd.pairs_rad)
    with raw_repl(chip.port):
        chip.rewind()
    rows = columns(cli("monitor", "--port", chip.port, "--count", len(odd.az_deg)).out)
    median_deg = np.median(np.abs(rows["az_deg"] - odd.az_deg[rows["seq"].astype(int) % len(odd.az_deg)]))
    print(f"median error {median_deg:.3f}°")
    assert median_deg == pytest.approx(0.775, abs=0.015)


def codes_seen(pico, clocks, pins):
    """Returns each run's code and clocks. Other pins keep, through a soft reset, what earlier tables left on them."""
    trace = pico.trace_pio(clocks)
    assert trace["divider"] == [1, 0]
    return [
        (sum((levels >> pin & 1) << bit for bit, pin in enumerate(pins)), length) for levels, length in trace["runs"]
    ]


def slots_seen(pico, clocks, pins):
    """Returns each whole slot's code and clocks, from the first time that the code is 0."""
    runs = codes_seen(pico, clocks, pins)[2:-1]
    return runs[[code for code, _ in runs].index(0) :]


def test_the_pio_steps_the_switch_in_order_and_to_the_clock(powered, cli):
    tables = switched_tables(part="HMC253", a_pins=[8, 6, 7])
    update_tables(tables, powered.port)  # it restarts, and nothing is sent to set it going
    assert slots_seen(powered, 12_000, (8, 6, 7))[:12] == [(code, 500) for code in range(6)] * 2  # 4 µs at 125 MHz

    assert "2.496 µs: 312 clocks at 125 MHz" in cli("set", "--port", powered.port, "--dwell", 2.497).out
    assert slots_seen(powered, 8_000, (8, 6, 7))[:12] == [(code, 312) for code in range(6)] * 2

    assert "parked on antenna 3" in cli("set", "--port", powered.port, "--park", 3).out
    assert codes_seen(powered, 3_000, (8, 6, 7)) == [(3, 3_000)]

    assert "running" in cli("set", "--port", powered.port, "--park", "off").out
    assert slots_seen(powered, 8_000, (8, 6, 7))[:6] == [(code, 312) for code in range(6)]


def test_the_longest_cycle_fits_the_pio(powered):
    circle = [[np.sin(turn), np.cos(turn)] for turn in np.arange(9) * 2 * np.pi / 9]
    update_tables(switched_tables(positions_m=circle, dwell_us=1.2), powered.port)
    assert slots_seen(powered, 5_000, (2, 3, 4, 5))[:10] == [(code, 150) for code in range(10)]
