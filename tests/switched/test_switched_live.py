"""rtl_tcp, and the virtual board that steps the virtual SDR's switch. These run in real time."""

import re
import socket
import threading
import time
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from gonio.errors import BoardError
from gonio.iq.diagnostics import Diagnostics
from gonio.iq.scanner import ScanOptions, channel_band_hz
from gonio.link.board import Board
from gonio.readers.drain import Drain
from gonio.readers.opening import RecordingOptions, open_recording
from gonio.readers.rtl_tcp import read_rtl_tcp
from gonio.readers.tuning import Wish
from gonio.sources.switch_board import SwitchBoard
from gonio.virtual.sdr import VirtualSdr
from gonio.virtual.sdr_sampler import SdrSampler
from gonio.virtual.sdr_scene import Emitter, SdrFaults
from support import columns, eventually, running
from switched_trials import CHANNEL_HZ, switched_tables
from virtual_bench import flashed

FOX, NEIGHBOUR = Emitter(CHANNEL_HZ, -112, 135), Emitter(CHANNEL_HZ + 84e3, -76, 0)
LISTEN = "--listen", "146.565M"


@pytest.fixture
def tables(tmp_path):
    switched_tables().save(tmp_path / "tables.bin")
    return switched_tables()


@contextmanager
def rig(tables, *emitters, **faults):
    with (
        flashed(tables, paced=True) as bench,
        VirtualSdr(tables, SdrSampler(tables, emitters, SdrFaults(**faults)), bench) as sdr,
    ):
        yield bench, sdr


@contextmanager
def server(*pieces):
    """Sends those to one client, and then hangs up."""
    with socket.create_server(("127.0.0.1", 0)) as listening:

        def serve():
            with listening.accept()[0] as link:
                for piece in pieces:
                    link.sendall(piece)
                    time.sleep(0.002)
                link.shutdown(socket.SHUT_WR)
                while link.recv(1024):
                    pass

        threading.Thread(target=serve, daemon=True).start()
        yield f"rtl://127.0.0.1:{listening.getsockname()[1]}"


def test_it_sets_the_rate_the_frequency_and_a_fixed_gain_and_nothing_else(cli, tables, tmp_path):
    with VirtualSdr(tables, SdrSampler(tables, [FOX])) as sdr:
        began_s, done = (
            time.time(),
            cli("monitor", "--iq", sdr.url, "--tables", tmp_path, *LISTEN, "--gain", 31, "--block", 0.1, "--count", 2),
        )
    found = columns(done.out)
    assert found["az_deg"] == pytest.approx([135, 135], abs=2) and began_s < found["unix_time_s"][0] < time.time()
    assert sdr.commands == [(2, 2_400_000), (1, 146_419_167), (8, 0), (3, 1), (4, 297)]  # 3.5 cycle rates under


def test_samples_from_before_the_commands_are_dropped_and_i_and_q_stay_in_step():
    old, new = bytes(2 * 72_000), bytes([255, 0]) * 24_000
    with server(b"RTL0" + bytes(8), old + new[:1001], new[1001:30_000], new[30_000:]) as url, ExitStack() as cleanup:
        chunks = list(islice(read_rtl_tcp(url, Wish(146e6, rate_hz=240e3), cleanup, print).chunks(), 4))
    assert set(np.hstack([chunk.samples for chunk in chunks]).ravel().tolist()) == {127.5 / 128 * (1 - 1j)}


@pytest.mark.parametrize(
    ("greeting", "options", "cause"),
    [
        (b"HTTP/1.1 400 Bad", LISTEN, "is not rtl_tcp"),
        (b"RTL", LISTEN, "has gone"),
        (b"RTL0\0\0\0\5\0\0\0\35", ("--frequency", "10M"), "tunes from 24 MHz"),
        (b"", (*LISTEN, "--sample-rate", "500k"), "0.9 to 3.2 MHz"),
    ],
)
def test_what_rtl_tcp_would_get_wrong_in_silence_is_refused(cli, tables, tmp_path, greeting, options, cause):
    with server(greeting) as url:
        assert cause in cli("scan", tmp_path, url, *options).refusal()


def test_the_reading_thread_never_waits_and_marks_what_it_drops():
    said, has_overrun, was_emptied = [], threading.Event(), threading.Event()

    def produce():
        for number in range(100):
            if number == 90:
                has_overrun.set()
                was_emptied.wait(30)
            yield number, 0.1, True

    pieces = Drain("it", produce, said.append).pieces()
    kept = [next(pieces)]
    assert has_overrun.wait(30)
    kept += islice(pieces, 14)
    assert [(one.payload, one.follows) for one in kept] == [(number, True) for number in range(15)] and len(said) == 1
    threading.Timer(0.3, was_emptied.set).start()
    later = next(one for one in pieces if not one.follows)
    assert later.payload == 90 and later.time_s == pytest.approx(9)


def test_the_firmware_starts_alone_and_takes_a_dwell_or_parks(cli, tables):
    with flashed(tables) as bench:
        assert eventually(lambda: len(bench.pin_steps) > 1) and bench.pin_steps == [
            (code << 2, 4.0) for code in range(6)
        ]
        assert "2.8 µs: 350 clocks" in cli("set", "--dwell", 2.8).out and {us for _, us in bench.pin_steps} == {2.8}
        assert "parked on 50 Ω load" in cli("set", "--park", "blank").out and bench.pin_steps == [(5 << 2, 0)]
        assert "one of 0, 1, 2, 3, 4, blank" in cli("set", "--park", 5).refusal()
        assert "from 0.5 to 200" in cli("set", "--dwell", 300).refusal()
        assert "has no detector" in cli("set", "--rate", 5).refusal()
        for command in (["monitor"], ["check"], ["calibrate", "--port", "-o", "x.bin"]):
            assert "only steps the switch" in cli(*command).refusal()


def test_a_chip_with_no_pio_says_so(tables):
    with (
        pytest.raises(BoardError, match="this chip has no PIO"),
        flashed(tables.with_hardware(replace(tables.hardware, board="esp32"))),
    ):
        pass


@pytest.mark.slow
def test_with_a_board_at_hand_the_dwell_folds_a_neighbour_away_and_is_put_back(cli, tables):
    with rig(tables, FOX, NEIGHBOUR) as (bench, sdr):
        done = cli("monitor", "--iq", sdr.url, *LISTEN, "--count", 3)
        assert columns(done.out)["az_deg"] == pytest.approx([135] * 3, abs=2) and "the dwell is now" in done.err
        assert bench.pin_steps[0][1] == 4.0
        assert re.search(r"dwell +\S+ µs is clean.* 4 µs folds a neighbour", cli("check", "--iq", sdr.url, *LISTEN).out)


@pytest.mark.slow
def test_a_neighbour_that_comes_later_and_a_reset_board_are_both_outlived(tables, monkeypatch):
    monkeypatch.setattr("gonio.sources.switch_board._PAUSES_S", (0.5, 0.5))
    band_hz = channel_band_hz(CHANNEL_HZ)
    with rig(tables, FOX) as (bench, sdr), ExitStack() as cleanup:
        recording = cleanup.enter_context(
            open_recording([sdr.url], tables.array, RecordingOptions(listen_hz=band_hz), print)
        )
        steerer = cleanup.enter_context(closing(SwitchBoard(Board(bench.port), band_hz, print)))
        blocks = tables.scanner(ScanOptions(0.25, band_hz), Diagnostics(print)).blocks(steerer.steered(recording))

        def until(is_valid):
            block = next(one for one in islice(blocks, 120) if any(row["valid"] for row in one.rows) == is_valid)
            assert [row["az_deg"] for row in block.rows if row["valid"]] == pytest.approx([135] * is_valid, abs=4)

        until(True)
        assert steerer.dwell_us == 4
        sdr.sampler.emitters = (FOX, NEIGHBOUR)
        until(False)
        until(True)
        assert steerer.dwell_us != 4
        bench.power_cycle()
        until(False)
        until(True)


@pytest.mark.slow
def test_check_names_a_dead_antenna_by_parking_on_each(cli, tables):
    with rig(tables, replace(FOX, power_dbm=-95), dead=(3,)) as (_, sdr):
        assert re.search("FAIL +antennas +antenna 3 is dead", cli("check", "--iq", sdr.url, *LISTEN).out)


@pytest.mark.slow
def test_the_virtual_sdr_and_its_demo_run_as_commands(cli, tables, tmp_path):
    with running(
        "sdr", tmp_path, "--serve", 0, "--no-board", "--pulse", "20,300", "--power", "1mW", "--distance", 1500
    ) as sdr:
        done = cli(
            "monitor",
            "--iq",
            sdr.stdout.readline().strip(),
            "--tables",
            tmp_path,
            "--listen",
            "147M",
            "--bursts",
            "--block",
            0.1,
            "--count",
            2,
        )
    assert columns(done.out)["az_deg"] == pytest.approx([60, 60], abs=4)
    assert float(re.search(r"RMS error (\S+)°", cli("demo", "sdr").out)[1]) < 1
