"""Slow boards, other chips, and Windows as far as it can be imitated here."""

import subprocess
import sys
import time

import pytest
import serial

import gonio
from gonio.link import ports
from gonio.link.flash import pin_mismatch, raw_repl
from gonio.monitor.outputs.terminal import dial
from gonio.monitor.snapshot import Needle
from gonio.virtual.scene import Source
from sample_arrays import LINE, spec_of, tables_of
from virtual_bench import flashed

WITHOUT_PTY = """
import sys
import gonio.cli.commands.flash
from gonio.cli.main import main
sys.modules.update(dict.fromkeys(("fcntl", "tty", "termios", "pty")))
sys.exit(main(sys.argv[1:]))
"""


def patch_board_file(bench, name, old, new):
    with raw_repl(bench.port) as transport:
        source = bytes(transport.fs_readfile(name))
        assert old in source
        transport.fs_writefile(name, source.replace(old, new))


def test_one_late_reply_is_not_taken_for_the_next(cli, line):
    late = (
        b"self.tests = getattr(self, 'tests', 0) + 1; __import__('time').sleep(1.5 * (self.tests == 2)); kernel.run()"
    )
    with flashed(line, Source(25, noise_deg=3), paced=True) as bench:
        patch_board_file(bench, "gonio_board/finder_commands.py", b"kernel.run()", late)
        assert "20 vectors match" in cli("check").out


def test_a_board_may_take_five_seconds_to_start(cli, line):
    with flashed(line, paced=True) as bench:
        patch_board_file(bench, "main.py", b'run("', b'__import__("time").sleep(5.5); run("')
        assert cli("monitor", "--count", 1).status == 0


@pytest.mark.parametrize("kind", ["esp32-psram", "esp32-s2", "esp32-s3", "esp32-c3"])
def test_each_esp32_gets_pins_that_it_has(kind):
    tables = tables_of(*LINE, board={"kind": kind})
    adc1 = {"esp32-psram": range(32, 40), "esp32-c3": range(5)}.get(kind, range(1, 11))
    assert set(tables.hardware.detector_pins) <= set(adc1)
    assert kind != "esp32-psram" or not tables.hardware.uses_psram_pins
    with flashed(tables, Source(-28)) as bench:
        assert next(gonio.bearings(bench.port)).az_deg == pytest.approx(-28, abs=0.1)


@pytest.mark.parametrize(
    ("kind", "platform", "machine", "needed"),
    [
        ("esp32", "esp32", "Generic ESP32 module with ESP32", None),
        ("esp32", "esp32", "Generic ESP32 module with SPIRAM with ESP32", "esp32-psram"),
        ("esp32-psram", "esp32", "Generic ESP32 module with ESP32", None),
        ("esp32", "esp32", "Generic ESP32S3 module with Octal-SPIRAM with ESP32S3", "esp32-s3"),
        ("esp32-s2", "esp32", "Generic ESP32S2 module with ESP32-S2", None),
        ("pico", "esp32", "ESP32C3 module with ESP32C3", "esp32-c3"),
        ("esp32", "rp2", "Raspberry Pi Pico with RP2040", "pico"),
    ],
)
def test_tables_for_another_chip_are_refused_with_the_kind_to_set(kind, platform, machine, needed):
    complaint = pin_mismatch(tables_of(*LINE, board={"kind": kind}).hardware, platform, machine)
    assert complaint is None if needed is None else f'needs "{needed}"' in complaint


def test_the_psram_pins_get_a_warning():
    with pytest.warns(gonio.GonioWarning, match="esp32-psram"):
        gonio.design(spec_of(*LINE, board={"kind": "esp32"}))


def test_closing_clears_rts_before_dtr():
    class Link:
        def __setattr__(self, name, value):
            events.append((name, value))

        def close(self):
            events.append("closed")

    events = []
    ports.close_port(Link())
    assert events == [("rts", False), ("dtr", False), "closed"]


def test_a_port_that_windows_calls_busy_is_waited_for(monkeypatch):
    free_at = time.monotonic() + 0.2

    def open_as_windows(*_, **__):
        if time.monotonic() < free_at:
            raise serial.SerialException(
                "could not open port 'COM3': PermissionError(13, 'Access is denied.', None, 5)"
            )
        return "open"

    monkeypatch.setattr(serial, "Serial", open_as_windows)
    with pytest.raises(gonio.BoardError, match="busy"):
        ports.open_port("COM3", 0)
    assert ports.open_port("COM3", 5) == "open"


def test_without_a_pty_the_demo_runs_and_the_board_says_why_it_cannot(line_file):
    demo, board = (
        subprocess.run([sys.executable, "-c", WITHOUT_PTY, *arguments], capture_output=True, text=True)
        for arguments in (["demo"], ["board", str(line_file)])
    )
    assert demo.returncode == 0 and "RMS error" in demo.stdout
    assert board.returncode == 1 and "WSL" in board.stderr and "Traceback" not in board.stderr


@pytest.mark.parametrize("encoding", ["cp437", "cp1252", "ascii"])
def test_the_dial_has_a_needle_in_any_code_page(encoding):
    assert dial(Needle(40, None, None, 1, 1, 1, 0), "good", False, encoding).plain.encode(encoding).count(b"#") > 5
