"""gonio demo sdr: a faint fox beside a strong neighbour, on a virtual dongle behind a virtual Pico's switch."""

import math
from argparse import Namespace
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import chain

from gonio.api import design
from gonio.cli.live_view import page_of
from gonio.cli.messages import note, warn
from gonio.errors import GonioError
from gonio.iq.diagnostics import Diagnostics
from gonio.iq.scanner import ScanOptions, channel_band_hz
from gonio.link.board import Board
from gonio.link.flash import flash
from gonio.monitor.session import MonitorOptions, Session
from gonio.monitor.station import Station
from gonio.position.path_loss import path_gain_db
from gonio.readers.opening import RecordingOptions, open_recording
from gonio.report.sections import key_facts
from gonio.report.summary import aligned
from gonio.sources.iq import IqSource
from gonio.sources.switch_board import SwitchBoard
from gonio.virtual.board import VirtualBoard, is_possible
from gonio.virtual.sdr import VirtualSdr
from gonio.virtual.sdr_sampler import SdrSampler
from gonio.virtual.sdr_scene import Emitter

_FOX_HZ, _FOX_DBM, _FOX_M, _FOX_DEG = 146.565e6, 30.0, 12_000, 62.0
_NEIGHBOUR_HZ, _NEIGHBOUR_DB, _NEIGHBOUR_DEG = 146.65e6, 35.0, -20.0  # two cycle rates away, at the tables' dwell
_BLOCK_S, _SHOWN_BLOCKS = 0.25, 12


def run(options: Namespace) -> None:
    result, channel_hz = design("examples/fox-hunt-sdr.toml", warn=warn), channel_band_hz(_FOX_HZ)
    tables, fox = result.tables, Emitter(_FOX_HZ, _FOX_DBM + float(path_gain_db(_FOX_M, _FOX_HZ)), _FOX_DEG)
    print(aligned(key_facts(result.plan)) + "\n", flush=True)
    note(
        f"A 1 W fox on {_FOX_HZ / 1e6:g} MHz is {_FOX_M / 1000:g} km away at {_FOX_DEG:g}°, "
        f"and arrives at {fox.power_dbm:.0f} dBm."
    )
    with ExitStack() as cleanup:
        bench, emitters = cleanup.enter_context(VirtualBoard(tables)) if is_possible() else None, [fox]
        if bench:
            note(f"A station on {_NEIGHBOUR_HZ / 1e6:g} MHz is {_NEIGHBOUR_DB:g} dB stronger. Flashing a virtual Pico")
            emitters.append(Emitter(_NEIGHBOUR_HZ, fox.power_dbm + _NEIGHBOUR_DB, _NEIGHBOUR_DEG))
            flash(tables, bench.port, warn)
        sdr = cleanup.enter_context(VirtualSdr(tables, SdrSampler(tables, emitters), bench))
        facts = RecordingOptions(listen_hz=channel_hz, cycle=tables.cycle)
        recording = cleanup.enter_context(open_recording([sdr.url], tables.array, facts, warn))
        if bench:
            recording = cleanup.enter_context(closing(SwitchBoard(Board(bench.port), channel_hz, note))).steered(
                recording
            )
        scanner = tables.scanner(ScanOptions(_BLOCK_S, channel_hz), Diagnostics(warn))
        source = cleanup.enter_context(closing(IqSource(tables, scanner, recording, "live", warn, channel_hz=_FOX_HZ)))
        chosen = MonitorOptions(Station("gonio demo"))
        _show_bearings(Session(source, replace(chosen, count=_SHOWN_BLOCKS), warn))
        if options.web:
            with page_of(session := Session(source, chosen, warn, tell=note), options):
                note("Ctrl-C stops")
                for _ in session.steps():
                    pass


def _show_bearings(session: Session) -> None:
    errors_deg = []
    for number, sighting in enumerate(chain.from_iterable(session.steps())):
        fix = sighting.fix
        if not number:
            print(f"\n{'measured':>9} {'error':>8} {'sigma':>7} {'SNR':>6}  valid")
        error_deg = (fix.az_deg - _FOX_DEG + 180) % 360 - 180
        print(
            f"{fix.az_deg:8.2f}° {error_deg:+7.2f}° {fix.sigma_deg:6.2f}° {fix.snr_db:3.0f} dB  {fix.valid:d}",
            flush=True,
        )
        errors_deg += [error_deg] * fix.valid
    rms_deg = math.hypot(*errors_deg) / math.sqrt(len(errors_deg) or 1)
    if len(errors_deg) < _SHOWN_BLOCKS / 2 or rms_deg > 5:
        raise GonioError("the virtual SDR's bearings are few or far from the truth, so this installation is faulty")
    print(
        f"\nRMS error {rms_deg:.2f}° over {len(errors_deg)} valid blocks of {_BLOCK_S:g} s, all simulated", flush=True
    )
