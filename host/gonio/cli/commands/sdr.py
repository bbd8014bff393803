"""gonio sdr"""

from argparse import Namespace
from contextlib import ExitStack, suppress
from dataclasses import fields

from gonio.api import Tables, load
from gonio.cli.messages import note, warn
from gonio.clock import SYSTEM_CLOCK
from gonio.errors import GonioError
from gonio.files.atomic import write_files
from gonio.position.path_loss import path_gain_db
from gonio.readers.tuning import USUAL_RATE_HZ, Wish
from gonio.units import format_hertz
from gonio.virtual.antennas import antennas_named, whips_on_a_car
from gonio.virtual.board import VirtualBoard
from gonio.virtual.hunt_scene import fox_at, place_of
from gonio.virtual.live_hunt import LiveHunt
from gonio.virtual.sdr import VirtualSdr
from gonio.virtual.sdr_sampler import SdrSampler
from gonio.virtual.sdr_scene import Emitter, SdrFaults

_PIECE_SAMPLES = 240_000


def run(options: Namespace) -> None:
    tables = load(options.tables)
    if not (cycle := tables.cycle):
        raise GonioError(f'{options.tables} is not for an SDR behind a switch; design with mode = "switched"')
    given = {one.name: value for one in fields(SdrFaults) if (value := getattr(options, one.name, None)) is not None}
    fox = _fox(tables, options)
    emitters = [fox] * (not options.no_signal) + [Emitter(*neighbour) for neighbour in options.neighbour or ()]
    antennas = antennas_named(options.response, tables.array, warn) if options.response else None
    is_hunt = options.hunt is not None
    if is_hunt and (options.write or options.no_signal or options.pulse or options.neighbour or options.modulation):
        raise GonioError("--hunt is live and has one FM fox, so leave out --write and the options for other signals")
    sampler = SdrSampler(
        tables, emitters, SdrFaults(**given), seed=options.seed, antennas=None if is_hunt else antennas
    )
    if not options.no_signal:
        note(f"The fox is at {format_hertz(fox.frequency_hz)} and {fox.az_deg:g}°, with {fox.power_dbm:.0f} dBm.")
    if options.write:
        _write(sampler, fox.frequency_hz, cycle.rate_hz() if cycle.channels == 1 else None, options)
        return
    board = None if options.no_board or cycle.is_opera_cake else VirtualBoard(tables)
    with suppress(KeyboardInterrupt), ExitStack() as cleanup:
        sdr = cleanup.enter_context(VirtualSdr(tables, sampler, board, options.serve))
        if board:
            cleanup.enter_context(board)
        print(sdr.url, flush=True)
        if is_hunt:
            radio = fox_at(fox.frequency_hz, options.power, options.distance, options.az)
            whips = antennas or whips_on_a_car(tables.array)
            _introduce(cleanup.enter_context(LiveHunt(tables, sampler, whips, radio, options.hunt)))
        first = f"gonio flash {options.tables} --port {board.port}, and then " if board else ""
        listen = format_hertz(fox.frequency_hz).replace(" ", "").removesuffix("Hz")
        note(
            f"A virtual SDR is running. Next: {first}"
            f"gonio monitor --iq {sdr.url} --tables {options.tables} --listen {listen}"
        )
        while True:
            board.wait(1) if board else SYSTEM_CLOCK.sleep(1)


def _introduce(hunt: LiveHunt) -> None:
    scene = hunt.scene
    fox, beacon = ("{:.6f}, {:.6f}".format(*place_of(radio)) for radio in (scene.fox, scene.beacon))
    note(
        f"The car's GPS is at {hunt.gps_url}. It circles while you listen to the beacon, which is on "
        f"{format_hertz(scene.beacon.frequency_hz)} at {beacon}. Otherwise it drives to the fox, at {fox}."
    )


def _fox(tables: Tables, options: Namespace) -> Emitter:
    signal = tables.array.signal
    hertz = options.frequency or (signal.frequency_hz + (signal.lowest_frequency_hz or signal.frequency_hz)) / 2
    if options.pulse and options.pulse[0] > options.pulse[1]:
        raise GonioError("a pulse is ON_MS,PERIOD_MS, and must be no longer than its period")
    return Emitter(
        hertz,
        options.power + float(path_gain_db(options.distance, hertz)),
        options.az,
        options.modulation or ("carrier" if options.pulse else "voice"),
        options.width,
        options.pulse and (options.pulse[0] / 1000, options.pulse[1] / 1000, 0.03),
        sum(signal.elevation_deg or (0, 0)) / 2,
    )


def _write(sampler: SdrSampler, fox_hz: float, cycle_hz: float | None, options: Namespace) -> None:
    sampler.centre_hz = Wish(channel_hz=(fox_hz, fox_hz), cycle_hz=cycle_hz).centre_at(USUAL_RATE_HZ) or fox_hz
    count = round(options.seconds * USUAL_RATE_HZ)
    sizes = (min(_PIECE_SAMPLES, count - start) for start in range(0, count, _PIECE_SAMPLES))
    write_files({options.write: (sampler.read_bytes(size).tobytes() for size in sizes)})
    note(f"Wrote {options.write}; read it with --sample-rate 2.4M --frequency {sampler.centre_hz:.0f}")
