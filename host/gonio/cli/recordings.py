"""What the commands that read I/Q share."""

import sys
from argparse import Namespace
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

from gonio.cli.messages import warn
from gonio.errors import DataError, GonioError
from gonio.iq.diagnostics import Diagnostics
from gonio.iq.recording import Chunk, Recording
from gonio.iq.scanner import Scanner, ScanOptions, channel_band_hz
from gonio.link.board import Board
from gonio.readers.opening import RecordingOptions, is_receiver, open_recording, require_rate
from gonio.solvable import Tables
from gonio.sources.switch_board import SwitchBoard, find_switch_board


def band_of(options: Namespace) -> tuple[float, float] | None:
    if options.band and options.listen:
        raise DataError("--listen is a band too, so leave out --band")
    return channel_band_hz(*options.listen) if options.listen else options.band


def scanner_for(tables: Tables, options: Namespace, diagnostics: Diagnostics, usual_block_s: float = 1.0) -> Scanner:
    chosen = ScanOptions(options.block or usual_block_s, band_of(options), getattr(options, "sources", None))
    return tables.scanner(chosen, diagnostics, getattr(options, "noise", None))


def is_live(names: Sequence[str]) -> bool:
    """Tells whether the samples come from a receiver or a pipe, which will not wait."""
    return is_receiver(names[0]) or names[0] == "-" or Path(names[0]).is_fifo()


@contextmanager
def switch_board(
    names: Sequence[str], tables: Tables | None, options: Namespace, taken: Collection[str] = ()
) -> Iterator[Board | None]:
    """Gives the board that steps a live SDR's switch, if one is at hand. For a pipe, --port must name it."""
    port = getattr(options, "port", None)
    can_use = is_live(names) and (tables is None or bool(tables.cycle and not tables.cycle.is_opera_cake))
    if port is not None and not can_use:
        raise GonioError("a board takes part only where it steps a live SDR's switch, so leave out --port")
    is_wanted = can_use and (port is not None or names[0].startswith(("rtl://", "soapy://")))
    board = find_switch_board(port or None, tables, taken, warn) if is_wanted else None
    with board or nullcontext():
        yield board


@contextmanager
def samples_of(
    names: Sequence[str], tables: Tables, options: Namespace, diagnostics: Diagnostics
) -> Iterator[Recording]:
    """Gives the recording or the receiver as it is."""
    facts = RecordingOptions(
        options.sample_rate,
        options.frequency,
        options.antennas,
        options.channels,
        options.raw_format,
        listen_hz=band_of(options) if options.listen else None,
        band_hz=options.band,
        gain_db=options.gain,
        cycle=tables.cycle,
    )
    with open_recording(names, tables.array, facts, diagnostics.say) as recording:
        if tables.cycle:
            require_rate(recording)
        yield recording


@contextmanager
def opened(
    names: Sequence[str], tables: Tables, options: Namespace, diagnostics: Diagnostics, taken: Collection[str] = ()
) -> Iterator[Recording]:
    """Gives the recording or the receiver, whose switch is steered if its board is at hand."""
    with (
        switch_board(names, tables, options, taken) as board,
        samples_of(names, tables, options, diagnostics) as recording,
    ):
        if not board:
            yield recording
            return
        with closing(SwitchBoard(board, band_of(options), warn)) as steerer:
            yield steerer.steered(recording)


@contextmanager
def with_progress(recording: Recording) -> Iterator[Recording]:
    """On a terminal, a bar follows the samples that are read."""
    if not sys.stderr.isatty():
        yield recording
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True, soft_wrap=True)
    with Progress(console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task("Reading", total=recording.length)

        def chunks() -> Iterator[Chunk]:
            for chunk in recording.chunks():
                yield chunk
                bar.advance(task, chunk.samples.shape[1])

        yield replace(recording, chunks=chunks)
