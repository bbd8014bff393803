"""Experiments on a flashed virtual board, for the tests and the accuracy benchmark."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import gonio
from gonio.bench.calibration import KnownSource, fit_bench
from gonio.bench.capture import capture
from gonio.link.board import Board, Settings
from gonio.link.flash import TABLES_NAME, raw_repl, update_tables
from gonio.numerics import angle_between_deg, unit_vectors
from gonio.virtual.board import VirtualBoard
from gonio.virtual.interpreter import find_interpreter
from gonio.virtual.scene import Faults, Source
from sample_arrays import LINE, tables_of


@cache
def _image_with_firmware() -> bytes:
    tables = tables_of(*LINE)
    with tempfile.TemporaryDirectory() as folder:
        with VirtualBoard(tables, flash=Path(folder, "flash"), paced=False) as bench:
            gonio.flash(tables, bench.port)
            with raw_repl(bench.port) as transport:
                transport.fs_rmfile(TABLES_NAME)  # so that it has nothing to compile when it first starts
        return Path(folder, "flash").read_bytes()


@contextmanager
def flashed(
    tables: gonio.Tables, source: Source | None = None, faults: Faults | None = None, paced: bool = False, **more: Any
) -> Iterator[VirtualBoard]:
    """A running board. To save time, its firmware comes from a copy of one that was flashed before."""
    is_copied = not more.keys() & {"flash", "interpreter"} and find_interpreter().is_micropython
    with tempfile.TemporaryDirectory() as folder:
        if is_copied:
            more["flash"] = Path(folder, "flash")
            more["flash"].write_bytes(_image_with_firmware())
        with VirtualBoard(tables, source or Source(), faults or Faults(), paced=paced, **more) as bench:
            (update_tables if is_copied else gonio.flash)(tables, bench.port)
            yield bench


def fixes_from(bench: VirtualBoard, board: Board, count: int, **source: Any) -> list[gonio.Fix]:
    """Changes the source, and takes fixes that were all made after the change."""
    bench.change(replace(bench.source, **source))
    board.apply(Settings(rate_hz=0))
    return board.take(count + 1)[1:]


def rms_error_deg(bench: VirtualBoard, azimuths_deg: Sequence[float], count: int, hertz: float | None = None) -> float:
    errors_deg = []
    with Board(bench.port) as board:
        board.apply(Settings(hertz))
        for az_deg in azimuths_deg:
            found = np.array(
                [fix.direction for fix in fixes_from(bench, board, count, az_deg=az_deg, frequency_hz=hertz)]
            )
            errors_deg.append(angle_between_deg(found, unit_vectors(az_deg, bench.source.el_deg)))
    return float(np.sqrt(np.mean(np.square(errors_deg))))


def calibrate_on_bench(bench: VirtualBoard, stations: Sequence[tuple[float, float | None]]) -> gonio.Tables:
    """Each station is an azimuth and a frequency."""
    sources = []
    with Board(bench.port) as board:
        for az_deg, hertz in stations:
            bench.change(replace(bench.source, az_deg=az_deg, frequency_hz=hertz))
            sources.append(KnownSource(az_deg, bench.source.el_deg, capture(board, frequency_hz=hertz)))
        tables = fit_bench(board.tables, sources).tables
    update_tables(tables, bench.port)
    return tables


def rough_front_end(seed: int) -> Faults:
    """Random cables, a quadrature line 5° off, and rounded peaks."""
    cables_m = tuple(np.random.default_rng(seed).uniform(0, 0.5, 4).tolist())
    return Faults(cables_m=cables_m, quadrature_error_deg=5, rounding_deg=8)
