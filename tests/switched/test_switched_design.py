"""Designs for an SDR behind a switch, and each receiver's range."""

import json
from dataclasses import replace

import numpy as np
import pytest

import gonio
from gonio.link.flash import pin_mismatch
from gonio.report.link_budget import range_m
from sample_arrays import designed
from support import SAMPLES, write_spec
from switched_trials import POSITIONS_M, switched_tables


def spec_with(**sections):
    spec = {
        "signal": {"frequency_hz": 147e6, "elevation_deg": 0},
        "receiver": {"mode": "switched", "phase_noise_deg": 10},
        "array": {"positions_m": POSITIONS_M},
    }
    return spec | {name: spec.get(name, {}) | keys for name, keys in sections.items()}


@pytest.mark.parametrize(("channels", "dwell_us", "codes"), [(1, 4, (0, 1, 2, 3, 4, 5)), (2, 500, (0, 1, 2, 3, 4))])
def test_the_cycle_is_the_switched_antennas_and_a_blank(channels, dwell_us, codes):
    cycle = gonio.Tables.from_bytes(switched_tables(channels).to_bytes()).cycle
    assert (cycle.channels, cycle.dwell_us, cycle.codes) == (channels, dwell_us, codes)
    assert list(cycle.antennas) == list(range(channels - 1, 5))


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"switches": {"part": "PE42482"}}, "too slow"),
        ({"switches": {"part": "PE42482", "settle_us": 1.4}}, "settles in 1.4 µs, so it needs 7 µs"),
        ({"switches": {"settle_us": 1}}, "too slow"),
        ({"switches": {"part": "HMC241"}}, "has 4 ports, and the cycle needs 6"),
        ({"switches": {"part": "SKY13322"}, "receiver": {"channels": 2}}, "blank slot"),
        ({"switches": {"blank_code": 2}}, "a port of its own"),
        ({"switches": {"a_pins": [2, 3, 9]}}, "neighbouring"),
        ({"switches": {"a_codes": [0, 1, 1, 2, 3]}}, "different codes"),
        ({"switches": {"b_pins": [8]}}, "one switch"),
        ({"switches": {"dwell_us": 500}}, "from 0.5 to 200"),
        ({"switches": {"part": "opera-cake"}, "receiver": {"channels": 2}}, "one channel"),
        ({"board": {"kind": "esp32"}}, "no PIO"),
        ({"detector": {"kind": "iq"}}, "no phase detector"),
        ({"receiver": {"channels": 3}}, "from 1 to 2"),
        ({"receiver": {"switch": "banks"}}, "one switch"),
        ({"receiver": {"channels": 2}, "array": {"pairs": [[0, 1], [1, 2], [0, 3]]}}, "antenna 0"),
        ({"receiver": {"mode": "sequential", "channels": 1}}, "only for mode"),
        ({"receiver": {"mode": "simultaneous"}, "switches": {"dwell_us": 4}}, "only for receiver.mode"),
        ({"array": {"positions_m": [[n, n * n % 7] for n in range(10)]}}, "steps up to 10"),
    ],
)
def test_a_rig_that_cannot_work_is_refused_with_the_reason(without_outlier_rates, sections, cause):
    with pytest.raises(gonio.SpecError, match=cause):
        gonio.design(spec_with(**sections), warn=lambda _: None)


def test_a_slow_switch_serves_two_channels_and_an_off_state_serves_as_the_blank(without_outlier_rates):
    assert switched_tables(2, part="PE42482").cycle.codes == (0, 4, 2, 6, 1)
    assert switched_tables(2, part="SKY13322", blank_code=0).cycle.codes == (1, 2, 4, 8, 0)


@pytest.mark.parametrize("signal", [{"max_angle_deg": 60}, {"elevation_deg": 0}], ids=["on a grid", "all round"])
def test_a_search_for_two_channels_numbers_the_fixed_antenna_0(signal):
    search = {"antennas": 4, "max_size_m": [8.0] if "max_angle_deg" in signal else [1, 1.4], "time_budget_s": 1}
    receiver = {"mode": "switched", "channels": 2, "phase_noise_deg": 8}
    tables = gonio.design(
        {"signal": signal | {"frequency_hz": 147e6}, "receiver": receiver, "search": search}, workers=1, warn=print
    ).tables
    assert tables.pairs == ((0, 1), (0, 2), (0, 3))
    across = (tables.positions_m[1:] - tables.positions_m[0]) @ np.array([0.5, 0.75**0.5])[: tables.array.axes]
    assert tables.solve(2 * np.pi * 147e6 / 299_792_458 * across).az_deg == pytest.approx([30], abs=1e-3)


def test_the_report_gives_the_wiring_the_range_and_an_opera_cakes_command(cli, tmp_path):
    spec = write_spec(tmp_path / "s.toml", spec_with(switches={"part": "opera-cake", "dwell_us": 2.5}))
    said = cli("design", spec, "-o", tmp_path, "--no-report").out
    assert "hackrf_operacake -m time -w 20 -t A1 -t A2 -t A3 -t A4 -t B1 -t B2" in said and "-s 8000000" in said
    assert "13 km for 1 W" in said and "-117 dBm is assumed" in said
    described = json.loads((tmp_path / "design.json").read_text())
    assert (described["mode"], described["channels"], described["dwell_us"]) == ("switched", 1, 2.5)
    assert "needs no board" in cli("flash", tmp_path, "--port", "x").refusal()


@pytest.mark.slow
@pytest.mark.parametrize("channels", [1, 2])
def test_the_reports_page_draws_the_cycle(tmp_path, channels):
    designed(spec_with(receiver={"channels": channels})).save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert page.count("50 Ω load") == 2 and "GP2 GP3 GP4" in page and ("channel 0" in page) == (channels == 2)


@pytest.mark.parametrize(("weakest_dbm", "ranges_m"), [(-49.5, (250, 116, 40)), (-117, (12_000, 5_800, 2_200))])
def test_the_range_matches_another_two_ray_budget(weakest_dbm, ranges_m):
    assert [range_m(power_dbm, weakest_dbm, 146e6) for power_dbm in (30, 17, 0)] == pytest.approx(ranges_m, rel=0.07)


def test_a_dwell_that_is_no_whole_count_of_clocks_is_warned_of(without_outlier_rates):
    said = []
    gonio.design(spec_with(switches={"dwell_us": 3.3}), warn=said.append)
    assert len(said) == 1 and "3.304 µs" in said[0]  # 413 clocks of 8 ns


def test_a_chip_with_no_pio_is_not_flashed():
    assert "no PIO" in pin_mismatch(switched_tables().hardware, "esp32", "ESP32 module")


def test_the_format_4_sample_opens_whole():
    tables = gonio.load(SAMPLES / "format4-tables.bin")  # examples/fox-hunt-sdr.toml
    assert tables.to_bytes() == (SAMPLES / "format4-tables.bin").read_bytes() and tables.to_bytes()[4] == 4
    assert (tables.cycle.dwell_us, tables.cycle.codes, tables.hardware.switch_a.pins) == (4, tuple(range(6)), (2, 3, 4))


def test_a_cycle_that_does_not_suit_its_array_is_damaged():
    tables = switched_tables()
    with pytest.raises(gonio.DataError, match="damaged"):
        gonio.Tables.from_bytes(replace(tables, fields=tables.fields | {"cycle_codes": (0, 1, 2)}).to_bytes())
