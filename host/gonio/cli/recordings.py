"""What the commands that read I/Q share."""

import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from gonio.iq.diagnostics import Diagnostics
from gonio.iq.recording import Chunk, Recording
from gonio.iq.scanner import Scanner, ScanOptions
from gonio.readers.opening import RecordingOptions, open_recording
from gonio.solvable import Tables


def scanner_for(tables: Tables, options: Namespace, diagnostics: Diagnostics, usual_block_s: float = 1.0) -> Scanner:
    chosen = ScanOptions(options.block or usual_block_s, options.band, getattr(options, "sources", None))
    return Scanner(tables.estimator(getattr(options, "noise", None), True), chosen, diagnostics)


@contextmanager
def opened(names: Sequence[str], tables: Tables, options: Namespace, diagnostics: Diagnostics) -> Iterator[Recording]:
    facts = RecordingOptions(
        options.sample_rate, options.frequency, options.antennas, options.channels, options.raw_format
    )
    with open_recording(names, tables.array, facts, diagnostics.say) as recording:
        yield recording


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
