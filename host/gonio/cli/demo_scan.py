"""gonio demo scan: fourteen transmitters on five antennas."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing
from itertools import count

from gonio.api import design
from gonio.cli.live_view import page_of
from gonio.cli.messages import note, warn
from gonio.errors import GonioError
from gonio.iq.diagnostics import Diagnostics
from gonio.iq.recording import Chunk, Recording
from gonio.iq.scanner import ScanOptions
from gonio.iq.simulated import busy_band, simulate
from gonio.iq.waterfall import Waterfall
from gonio.monitor.session import MonitorOptions, Session
from gonio.monitor.station import Station
from gonio.report.figure_files import require_plottable
from gonio.report.waterfall_plot import write_waterfall
from gonio.sources.iq import IqSource

_CENTRE_HZ, _RATE_HZ, _BLOCK_S, _BLOCKS = 434e6, 2.4e6, 0.25, 4


def run(options: Namespace) -> None:
    if options.plot:
        require_plottable(options.plot)
    tables, band = design("examples/kraken-circle.toml", warn=warn).tables, busy_band()
    note("Simulating a KrakenSDR's five antennas, and 14 transmitters in 2.4 MHz; two share a channel ...")
    # In all blocks but the first, a few of them pause.
    on_air = [[one for at, one in enumerate(band) if not block or (at + block) % 5] for block in range(_BLOCKS)]
    pieces = [
        simulate(tables.array, some, _RATE_HZ, round(_BLOCK_S * _RATE_HZ), _CENTRE_HZ, seed)
        for seed, some in enumerate(on_air)
    ]

    def chunks(numbers: Iterator[int]) -> Iterator[Chunk]:
        return (Chunk(pieces[at % _BLOCKS], at * _BLOCK_S, _RATE_HZ, _CENTRE_HZ, follows=False) for at in numbers)

    scanner = tables.scanner(ScanOptions(_BLOCK_S), Diagnostics(warn))
    blocks = list(scanner.blocks(Recording("the simulation", lambda: chunks(iter(range(_BLOCKS))))))
    print(f"{'frequency':>13} {'width':>8} {'SNR':>7} {'true':>8} {'measured':>9} {'error':>7}  valid")
    errors_deg = []
    for row in blocks[0].rows:
        true = min(
            band,
            key=lambda one: (
                abs(_CENTRE_HZ + one.offset_hz - row["frequency_hz"]) / 1e3 + abs(one.az_deg - row["az_deg"])
            ),
        )
        errors_deg.append((row["az_deg"] - true.az_deg + 180) % 360 - 180)
        print(
            f"{row['frequency_hz'] / 1e6:9.3f} MHz {row['bandwidth_hz'] / 1e3:4.0f} kHz {row['snr_db']:4.0f} dB "
            f"{true.az_deg:7.1f}° {row['az_deg']:8.2f}° {errors_deg[-1]:+6.2f}°  {row['valid']:d}"
        )
    worst_deg = max(map(abs, errors_deg), default=180)
    print(f"\n{len(errors_deg)} of {len(band)} transmitters found; the worst is {worst_deg:.2f}° off", flush=True)
    if worst_deg > 2:
        raise GonioError("the scan's bearings are far from the truth, so this installation is faulty")
    if options.plot:
        waterfall = Waterfall(1024, 600, scrolls=False)
        for block in blocks:
            waterfall.add(block)
        write_waterfall(waterfall, "14 simulated transmitters", options.plot)
    if options.web:
        band_on_air = Recording("a simulated band", lambda: chunks(count()))
        with closing(IqSource(tables, scanner, band_on_air, "as recorded", warn)) as source:
            session = Session(source, MonitorOptions(Station("gonio demo")), warn, tell=note)
            with page_of(session, options):
                note("Ctrl-C stops")
                for _ in session.steps():
                    pass
