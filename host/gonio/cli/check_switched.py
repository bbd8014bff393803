"""gonio check --iq: brings up an SDR behind a switch."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace

from gonio.bench.finding import Finding
from gonio.bench.self_test import versions_finding
from gonio.bench.switched_rig import dwell_finding, gain_finding, parked_level_db, signal_findings
from gonio.cli.messages import warn
from gonio.cli.recordings import band_of, samples_of, scanner_for, switch_board
from gonio.errors import DataError, GonioError
from gonio.iq.diagnostics import Diagnostics
from gonio.iq.recording import Chunk, Recording
from gonio.iq.switched.heard import Doubt, Signal
from gonio.iq.switched.scanner import SwitchedScanner
from gonio.iq.switched.spectrum import BlockSpectrum
from gonio.numerics import Floats
from gonio.solvable import Tables
from gonio.sources.switch_board import SwitchBoard, spectrum_of_next

_BLOCK_S = 0.25
_LEAST_BLOCKS = 2
_STEADY_DB = 4.0
_PLAIN_ENERGY = 1e4  # a doubt about so strong a signal will not pass with waiting


def rig_tables(given: Tables | None, options: Namespace) -> Tables:
    if not given:
        with switch_board(options.iq, None, options) as board:
            if not board:
                raise GonioError("no board steps a switch here, so give the rig's TABLES")
            return board.tables
    if not given.cycle:
        raise GonioError('--iq checks an SDR behind a switch, and these tables do not have mode = "switched"')
    return given


def rig_findings(tables: Tables, options: Namespace, direction: Floats | None) -> list[Finding]:
    cycle, diagnostics = tables.cycle, Diagnostics(lambda message: None if "clipping" in message else warn(message))
    scanner = scanner_for(tables, options, diagnostics, _BLOCK_S)
    assert cycle and isinstance(scanner, SwitchedScanner)
    findings: list[Finding] = []
    with ExitStack() as cleanup:
        board = cleanup.enter_context(switch_board(options.iq, tables, options))
        recording = cleanup.enter_context(samples_of(options.iq, tables, options, diagnostics))
        chunks, dwell_us, steerer = recording.chunks(), cycle.dwell_us, None
        if board:
            findings.append(versions_finding(board))
            steerer = cleanup.enter_context(closing(SwitchBoard(board, band_of(options), warn)))
            findings += [dwell_finding(choice, cycle)] if (choice := steerer.look(chunks)) else []
            dwell_us = steerer.dwell_us
        elif recording.is_live and not cycle.is_opera_cake:
            findings.append(
                Finding("warn", "board", "none was found, so the tables' dwell is assumed and no other is tried")
            )
        told = replace(recording, chunks=lambda: (replace(chunk, dwell_us=dwell_us) for chunk in chunks))
        signal, spectrum = _best_signal(scanner, told, options.wait)
        is_dead = signal is not None and signal.doubt is Doubt.DEAD_ANTENNA
        parked_db = _parked_levels_db(steerer, chunks, signal, cycle.slots) if steerer and signal and is_dead else None
    return [*findings, gain_finding(spectrum), *signal_findings(tables, signal, dwell_us, direction, parked_db)]


def _best_signal(scanner: SwitchedScanner, recording: Recording, wait_s: float) -> tuple[Signal | None, BlockSpectrum]:
    """Listens until a signal is plain, or for `wait_s`. Returns the best, with its block."""
    best: tuple[Signal | None, BlockSpectrum] | None = None
    heard_s = 0.0
    for gathered in scanner.gather(recording, keeps_samples=True):
        if heard := scanner.signals(gathered):
            for signal in [*heard[0], None]:
                best = (signal, heard[1]) if not best or _rank(signal) > _rank(best[0]) else best
        heard_s += gathered.duration_s
        is_sound, _, energy = _rank(best and best[0])
        if heard_s >= wait_s or (heard_s >= _LEAST_BLOCKS * _BLOCK_S and (is_sound or energy > _PLAIN_ENERGY)):
            break
    if not best:
        raise DataError(f"{recording.name} is too short to check")
    return best


def _rank(signal: Signal | None) -> tuple[bool, bool, float]:
    return signal.rank if signal else (False, False, 0.0)


def _parked_levels_db(steerer: SwitchBoard, chunks: Iterator[Chunk], signal: Signal, slots: int) -> list[float] | None:
    """Returns None unless the signal was steady, as a second round shows, and some antenna stands out."""

    def level_db(slot: int) -> float | None:
        spectrum = steerer.park(chunks, slot) and spectrum_of_next(chunks, _BLOCK_S / 2)
        return parked_level_db(spectrum, signal) if spectrum else None

    rounds = [[level_db(slot) for slot in range(slots - 1)] for _ in range(2)]
    pairs = [(first, second) for first, second in zip(*rounds, strict=True) if first is not None and second is not None]
    is_steady = len(pairs) == slots - 1 and all(abs(first - second) < _STEADY_DB for first, second in pairs)
    return [first for first, _ in pairs] if is_steady and max(pairs)[0] - min(pairs)[0] > _STEADY_DB else None
