"""Release 0.1.0's firmware under this host, and its tables under this firmware."""

import subprocess

import numpy as np
import pytest

import gonio
from gonio.link.board import Board
from gonio.link.flash import install, raw_repl, update_tables
from gonio.virtual.board import VirtualBoard
from gonio.virtual.scene import Faults, Source
from gonio_core.layout import DETECTORS
from support import ROOT, SAMPLES, columns
from virtual_bench import flashed

RELEASE = "4fc8e8a"


def git(*arguments):
    done = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True)
    return done.stdout if done.returncode == 0 else pytest.skip("needs the repository's history")


@pytest.fixture(scope="module")
def released_files():
    names = git("ls-tree", "-r", "--name-only", RELEASE, "firmware", "shared").decode().split()
    return {name.partition("/")[2]: git("show", f"{RELEASE}:{name}") for name in names if name.endswith(".py")}


@pytest.fixture
def old_tables():
    return gonio.load(SAMPLES / "format1-tables.bin")


def install_released(bench, files, tables):
    with raw_repl(bench.port) as transport:
        install(transport, files | {"tables.bin": tables.to_bytes()})


def test_the_released_firmware_is_checked_calibrated_set_and_monitored(released_files, old_tables, cli, tmp_path):
    with VirtualBoard(
        old_tables, Source(20, noise_deg=2), Faults(cables_m=(0, 0.1, 0.03)), seed=1, paced=False
    ) as bench:
        install_released(bench, released_files, old_tables)
        assert cli("calibrate", "--az", 20, "-o", tmp_path / "new.bin", "--fixes", 60).status == 0
        done = cli("check", "--az", 20)
        assert done.status == 0 and "firmware 0.1.0" in done.out and "20 vectors match" in done.out
        assert cli("set", "--average", 4).status == 0
        assert columns(cli("monitor", "--count", 3).out)["az_deg"] == pytest.approx([20] * 3, abs=0.3)


def test_released_tables_run_on_this_firmware(old_tables, cli):
    with flashed(old_tables, Source(-33)) as bench, Board(bench.port) as board:
        assert board.status.tables_crc == old_tables.crc and board.take(1)[0].az_deg == pytest.approx(-33, abs=0.05)


@pytest.mark.parametrize("kind", DETECTORS)
@pytest.mark.slow
def test_the_native_path_gives_the_released_plain_paths_phases(released_files, old_tables, kind):
    hardware = {"detector": (DETECTORS.index(kind),), "oversample": (6,)}
    hardware["detector_pins"] = {"linear": (26,), "ad8302-switched": (26, 14)}.get(kind, (26, 27))
    if not kind.startswith("ad8302"):
        hardware |= {"detector_curve": (12500, 12400, 5000, 5200, 17000), "line_millihz": (0,)}
    tables = gonio.Tables(old_tables.fields | hardware)
    rows_rad, phases = np.random.default_rng(1).uniform(-np.pi, np.pi, (40, 3)), []
    with VirtualBoard(tables, faults=Faults(adc_noise_v=0, rounding_deg=8), replay_rad=rows_rad, paced=False) as bench:
        for load in (lambda: install_released(bench, released_files, tables), lambda: gonio.flash(tables, bench.port)):
            load()
            for average in (1, 3):
                fixes = gonio.bearings(bench.port, 40, rate_hz=0, raw=True, average=average)
                phases.append([fix.phases_rad for fix in sorted(fixes, key=lambda fix: fix.seq % 40)])
    differences_rad = np.angle(np.exp(1j * (np.array(phases[2:]) - phases[:2])))
    assert np.abs(differences_rad).max() <= (0.005 if kind == "linear" else 0)  # that detector has noise of its own


def test_the_released_firmware_refuses_a_pattern_clearly_and_is_not_given_one(released_files, old_tables, cli):
    patterned = gonio.load(SAMPLES / "format3-tables.bin")
    with VirtualBoard(old_tables, paced=False) as bench:
        install_released(bench, released_files, old_tables)
        with pytest.raises(gonio.BoardError, match="cannot use a pattern"):
            update_tables(patterned, bench.port)
        install_released(bench, released_files, patterned)
        assert "too new: format 3" in cli("monitor", "--count", 1).refusal()
