"""Checks a board's firmware, tables and kernel, and measures its fix rate."""

from collections.abc import Iterator

import numpy as np

from gonio.bench.finding import Finding
from gonio.estimate.calibration import coverage_warning
from gonio.estimate.fixed_engine import FixedEngine, phase_words
from gonio.link.board import Board, Settings
from gonio.numerics import TAU
from gonio.solvable import Tables
from gonio.tables.quantise import millihertz
from gonio.units import format_hertz
from gonio_core import VERSION, frames
from gonio_core.fixed import TURN

_RATE_SECONDS = 0.5
_RATE_SLACK = 0.95


def self_test(board: Board, expected: Tables | None) -> Iterator[Finding]:
    yield versions_finding(board)
    yield _tables_finding(board, expected)
    yield _kernel_finding(board)
    yield _rate_finding(board)


def versions_finding(board: Board) -> Finding:
    versions = f"firmware {board.status.firmware} on {board.status.interpreter}; host {VERSION}"
    if board.status.firmware == VERSION:
        return Finding("ok", "versions", versions)
    return Finding("warn", "versions", f"{versions}; run `gonio flash`")


def _tables_finding(board: Board, expected: Tables | None) -> Finding:
    tables, crc = board.tables, f"CRC {board.status.tables_crc:08x}"
    if expected and expected.crc != board.status.tables_crc:
        return Finding("FAIL", "tables", f"{crc}, but the file's is {expected.crc:08x}; run `gonio flash`")
    facts = f"{crc}, {len(tables.pairs)} pairs, tuned to {format_hertz(board.status.frequency_hz)}"
    if not tables.offsets.range_hz[1]:
        return Finding("warn", "tables", f"{facts}; not calibrated")
    if doubt := coverage_warning(tables, board.status.frequency_hz):
        return Finding("warn", "tables", f"{facts}; {doubt}")
    return Finding("ok", "tables", f"{facts}; calibrated{', with a pattern' if tables.patterns else ''}")


def _kernel_finding(board: Board) -> Finding:
    tables, hertz = board.tables, board.status.frequency_hz
    rng, pairs = np.random.default_rng(0), len(tables.pairs)
    turns = tables.response.pair_turns(tables.model.field.sample(8, rng), hertz)
    vectors = [*phase_words(TAU * turns), *rng.integers(TURN, size=(8, pairs))]
    vectors += list(rng.choice([0, TURN // 2 - 1, TURN // 2, TURN - 1], size=(4, pairs)))
    engine = FixedEngine(tables)
    wrong = 0
    for words in vectors:
        answer = board.command("test " + " ".join(map(str, words)))
        results = [list(frame.fields.results) for frame in answer if frame.kind == frames.TEST]
        wrong += results[-1:] != [engine.run(words.tolist(), millihertz(hertz))]
    if wrong:
        return Finding("FAIL", "kernel", f"{wrong} of {len(vectors)} vectors differ from the host's; run `gonio flash`")
    return Finding("ok", "kernel", f"{len(vectors)} vectors match the host bit for bit")


def _rate_finding(board: Board) -> Finding:
    settings = board.status.settings
    most_hz = fix_rate_hz(board) / (settings.average or 1)
    text = f"up to {most_hz:.3g} a second" if most_hz < 100 else f"up to {most_hz:.0f} a second"
    text += f", averaging {settings.average}"
    if most_hz < _RATE_SLACK * (settings.rate_hz or 0):
        cure = "lower --rate, --average, oversample or settle_us"
        return Finding("warn", "fix rate", f"{text}, which is short of the {settings.rate_hz} that is set; {cure}")
    return Finding("ok", "fix rate", text)


def fix_rate_hz(board: Board) -> float:
    """With no averaging. By the board's own clock and count, so that a slow link does not lower it."""
    with board.borrowed(Settings(average=1, rate_hz=0, raw=False)):
        first, last = board.take(2)
        while 0 <= last.time_s - first.time_s < _RATE_SECONDS:
            (last,) = board.take(1)
    return ((last.seq - first.seq) & frames.SEQ_MASK) / max(last.time_s - first.time_s, 1e-6)
