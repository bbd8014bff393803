"""gonio scan"""

import sys
from argparse import Namespace
from pathlib import Path

from gonio.api import load
from gonio.cli.messages import note, warn
from gonio.cli.recordings import opened, scanner_for, with_progress
from gonio.files.bearing_rows import csv_row
from gonio.iq.diagnostics import Diagnostics
from gonio.iq.sources import source_columns
from gonio.iq.waterfall import Waterfall
from gonio.readers.opening import require_rate
from gonio.report.figure_files import require_plottable
from gonio.report.waterfall_plot import write_waterfall


def run(options: Namespace) -> None:
    tables, diagnostics = load(options.tables), Diagnostics(warn, options.antennas)
    if options.plot:
        require_plottable(options.plot)
    names, waterfall = source_columns(tables.array), Waterfall(1024, 600, scrolls=False)
    header, found = ",".join(names) + "\n", 0
    try:
        with opened(options.recording, tables, options, diagnostics) as recording, with_progress(recording) as samples:
            require_rate(samples)
            for block in scanner_for(tables, options, diagnostics).blocks(samples):
                if header and block.unix_time_s is not None:
                    names, header = (*names, "unix_time_s"), header.replace("\n", ",unix_time_s\n")
                rows = [row | {"unix_time_s": block.unix_time_s} for row in block.rows]
                lines = [csv_row({name: row[name] for name in names}) + "\n" for row in rows]
                sys.stdout.write(header + "".join(lines))
                sys.stdout.flush()
                header, found = "", found + len(lines)
                if options.plot:
                    waterfall.add(block)
    finally:
        if len(waterfall.starts_s):
            write_waterfall(waterfall, Path(options.recording[0]).name, options.plot)
    if not found:
        note("No source was found.")
