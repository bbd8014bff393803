"""What goes wrong with links, power and files."""

import errno
import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np
import pytest
import serial
from mpremote.transport_serial import SerialTransport

import gonio
from gonio.link.board import Board, Settings
from gonio.link.flash import raw_repl, update_tables
from gonio.virtual.board import VirtualBoard
from gonio.virtual.scene import Faults, Source
from sample_arrays import LINE, tables_of
from support import needs_littlefs
from virtual_bench import flashed


def cut_power(bench, write, monkeypatch):
    """A real board's port vanishes with its power. A virtual one's stays, so mpremote's reads are made to fail."""
    bench.change(faults=Faults(power_cut_at_write=write))
    cuts = bench.power_cuts

    class Vanishing(SerialTransport):
        def __init__(self, *arguments, **named):
            super().__init__(*arguments, **named)
            self.serial.timeout, self._read, self.serial.read = 0.05, self.serial.read, self.read

        def read(self, count):
            data = b""
            while len(data) < count and bench.power_cuts == cuts:
                data += self._read(count - len(data))
            if bench.power_cuts != cuts:
                raise OSError(errno.EIO, "the port has gone")
            return data

    monkeypatch.setattr("gonio.link.flash.SerialTransport", Vanishing)


def test_while_nobody_reads_the_loop_goes_on_and_the_gap_is_counted(line):
    with flashed(line, Source(10), paced=True) as bench, Board(bench.port) as board:
        board.apply(Settings(rate_hz=0, raw=True))
        fixes, pause_s = board.take(1), 2
        while not any(fix.lost for fix in fixes):  # until every buffer on the way has filled
            assert pause_s < 40
            time.sleep(pause_s)
            resumed = time.monotonic()
            while time.monotonic() < resumed + 1:
                fixes += board.take(1)
            pause_s *= 2
    assert sum(fix.lost for fix in fixes) == fixes[-1].seq - fixes[0].seq + 1 - len(fixes)
    assert max(abs(fix.az_deg - 10) for fix in fixes) < 0.05


def test_the_stream_reconnects_with_its_settings_when_the_port_returns(line, tmp_path):
    warnings, kept = [], {"flash": tmp_path / "flash", "link": tmp_path / "port"}
    with closing(gonio.bearings(str(kept["link"]), frequency_hz=8e8, warn=warnings.append)) as fixes:
        with flashed(line, Source(10, frequency_hz=8e8), **kept):
            assert next(fixes).az_deg == pytest.approx(10, abs=0.05)
        with VirtualBoard(line, Source(-40, frequency_hz=8e8), **kept):
            assert next(fix for fix in fixes if abs(fix.az_deg - 10) > 1).az_deg == pytest.approx(-40, abs=0.05)
    assert "reconnecting" in warnings[0] and "connected again" in warnings[-1]


def test_a_blank_board_can_be_flashed_while_a_monitor_is_looking_for_it(line, monkeypatch):
    with closing(gonio.bearings(warn=lambda _: None)) as fixes, ThreadPoolExecutor(1) as reader:
        with flashed(line, Source(10)):
            next(fixes)
        moved = reader.submit(lambda: next(fix for fix in fixes if abs(fix.az_deg - 10) > 1))
        with VirtualBoard(line, Source(-40)) as bench:
            time.sleep(0.5)  # so that the monitor has the port
            try:
                gonio.flash(line, bench.port)
                assert moved.result(30).az_deg == pytest.approx(-40, abs=0.05)
            finally:
                monkeypatch.setattr("gonio.sources.board.Board", None)  # ends a reader that is still looking


def test_a_reset_under_an_open_port_shows_no_wrong_bearing(line):
    with (
        flashed(line, Source(10, frequency_hz=8e8)) as bench,
        closing(gonio.bearings(bench.port, frequency_hz=8e8)) as fixes,
    ):
        seen = [next(fixes) for _ in range(30)]
        bench.power_cycle()
        seen += [next(fixes) for _ in range(60)]
    assert min(np.diff([fix.seq for fix in seen])) < 0 and not any(fix.lost for fix in seen)
    assert [fix.az_deg for fix in seen] == pytest.approx([10] * 90, abs=0.05)


@pytest.mark.parametrize("command", ["monitor", "check", "set"])
def test_a_missing_busy_or_forbidden_port_names_the_cure(command, cli, line, tmp_path, monkeypatch):
    assert "no board was found" in cli(command).refusal()
    assert "no such port" in cli(command, "--port", tmp_path / "none").refusal()
    with VirtualBoard(line) as bench:
        with serial.Serial(bench.port, exclusive=True):
            assert "busy; close the other program" in cli(command, "--port", bench.port).refusal()
        with VirtualBoard(line):
            assert "several boards" in cli(command).refusal()

        def forbid(path, *arguments, real_open=os.open, **named):
            if path == bench.port:
                raise PermissionError(errno.EACCES, "Permission denied")
            return real_open(path, *arguments, **named)

        monkeypatch.setattr(os, "open", forbid)  # root may open anything
        assert "dialout" in cli(command, "--port", bench.port).refusal()


def test_a_board_with_no_firmware_says_to_flash_it(cli, line):
    with VirtualBoard(line):
        assert "run `gonio flash" in cli("monitor").refusal()


@needs_littlefs
def test_a_power_cut_at_every_write_of_an_update_leaves_the_old_tables_or_the_new(line, monkeypatch):
    new, survivors = line.calibrate(line.ideal_phases(5) + 0.3, 5), []
    with flashed(line) as bench:
        while bench.power_cuts == len(survivors):
            cut_power(bench, len(survivors) + 1, monkeypatch)
            with suppress(gonio.BoardError):
                update_tables(new, bench.port)
            with Board(bench.port) as board:
                survivors.append(board.tables.crc)
    assert len(survivors) > 4 and set(survivors) == {line.crc, new.crc} and survivors[-1] == new.crc


@needs_littlefs
def test_an_interrupted_flash_can_be_run_again_and_keeps_the_users_main(line, monkeypatch):
    with VirtualBoard(line, Source(10)) as bench:
        with raw_repl(bench.port) as transport:
            transport.fs_writefile("main.py", b"print('my own')\n")
        for write in (1, 2, 9, 60, 150):
            cut_power(bench, write, monkeypatch)
            with pytest.raises(gonio.BoardError, match="run the same command again"):
                gonio.flash(line, bench.port, warn=lambda _: None)
        cut_power(bench, None, monkeypatch)
        gonio.flash(line, bench.port)
        assert next(gonio.bearings(bench.port)).az_deg == pytest.approx(10, abs=0.05)
        with raw_repl(bench.port) as transport:
            assert transport.fs_readfile("main_backup_1.py") == b"print('my own')\n"


def test_a_users_main_is_set_aside_aloud_and_only_once(line):
    warnings = []
    with VirtualBoard(line) as bench:
        with raw_repl(bench.port) as transport:
            transport.fs_writefile("main.py", b"import time\nwhile True: time.sleep(0.1)\n")
        for _ in range(2):
            gonio.flash(line, warn=warnings.append)
    assert len(warnings) == 1 and "main_backup_1.py" in warnings[0]


def test_both_sides_refuse_bad_tables_and_the_board_says_so_over_serial(cli, line, tmp_path):
    good = line.to_bytes()
    unsafe = replace(line, fields=line.fields | {"weights": (2**30,) * 4}).to_bytes()
    damages = {
        "damaged": good[:99] + b"\xee" + good[100:],
        "cut short": good[:-40],
        "too new": good[:4] + b"\x09" + good[5:],
        "unsafe": unsafe,
    }
    with flashed(line) as bench:
        for cause, data in damages.items():
            (tmp_path / "bad.bin").write_bytes(data)
            assert cause in cli("flash", tmp_path / "bad.bin").refusal()
            with raw_repl(bench.port) as transport:
                transport.fs_writefile("tables.bin", data)
            assert f"no usable tables: its tables file is {cause}" in cli("monitor").refusal()
        with raw_repl(bench.port) as transport:
            transport.fs_rmfile("tables.bin")
        assert "it has no tables file" in cli("monitor").refusal()
        gonio.flash(line)
        assert cli("monitor", "--count", 1).status == 0


def test_time_and_losses_are_right_across_the_wrap_of_ticks_and_sequence_numbers():
    tables = tables_of(*LINE)
    with flashed(tables, faults=Faults(first_tick_us=2**30 - 2_000_000)) as bench:
        with raw_repl(bench.port) as transport:
            source = transport.fs_readfile("gonio_board/finder.py")
            transport.fs_writefile(
                "gonio_board/finder.py", source.replace(b"seq: int = 0", b"seq: int = 0xFFFFFFF - 150")
            )
        with Board(bench.port) as board:
            fixes = board.take(250)
    assert fixes[0].seq > fixes[-1].seq and not any(fix.lost for fix in fixes)
    assert fixes[0].time_s < 2 < fixes[-1].time_s < 60 and min(np.diff([fix.time_s for fix in fixes])) > 0
