"""Every command's options. It imports nothing heavy, so that help is quick."""

import re
from argparse import ArgumentParser, RawDescriptionHelpFormatter
from pathlib import Path
from typing import Any, NoReturn

from gonio.cli.options import (
    add_antennas,
    add_direction,
    add_noise,
    add_port,
    add_receiver,
    add_recording,
    add_settings,
    add_wait,
    add_web,
)
from gonio.cli.values import (
    MAP_PORT,
    antenna,
    azimuth,
    callsign,
    column_header,
    elevation,
    fox,
    hertz,
    names,
    number,
    power_dbm,
    several,
    web_address,
    whole,
)
from gonio_core import VERSION
from gonio_core.frames import MAX_AVERAGE

_TABLES = "a tables.bin, or the folder that holds it"
_RECEIVERS = "rtl://HOST:PORT, soapy://ARGS or a KrakenSDR's tcp://HOST:PORT"
_MILLISECONDS = number(0.01, 3.6e6)
_LAT_LON = several(elevation, number(-180, 180))
_FIRST_STEPS = """example:
  gonio design examples/868mhz-field.toml -o out
  gonio board out/tables.bin --az 25 &
  gonio flash out/tables.bin
  gonio monitor"""


class _Parser(ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(formatter_class=RawDescriptionHelpFormatter, allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -33.9,151.2 is a value

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"gonio: error: {message} (see `{self.prog} --help`)\n")


def build_parser() -> ArgumentParser:
    about = "Design a sparse phase interferometer, flash it, and get bearings from it."
    parser = _Parser(prog="gonio", description=about, epilog=_FIRST_STEPS)
    parser.add_argument("--version", action="version", version=f"gonio {VERSION}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def add(name: str, purpose: str, *examples: str) -> ArgumentParser:
        epilog = "\n".join(["example:", *[f"  gonio {name} {example}".rstrip() for example in examples]])
        return commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.", epilog=epilog)

    _demo(
        add("demo", "show what gonio does, with no hardware and no files", "", "sdr --web", "scan --web", "hunt --web")
    )
    _design(add("design", "turn a spec into tables, a report and a baseplate", "examples/868mhz.toml -o out"))
    _solve(add("solve", "turn a file of phases into bearings", "out/tables.bin phases.csv > bearings.csv"))
    _scan(
        add(
            "scan", "find every transmitter in a recording", "out/tables.bin run.cf32 --sample-rate 2.4M --plot run.png"
        )
    )
    _locate(
        add("locate", "turn bearings into a place", "hill.csv car.csv", "sheet.csv --by tag --sigma 10 --format kml")
    )
    _calibrate(
        add(
            "calibrate",
            "fit a front end's errors from known directions",
            "out/tables.bin known.csv -o calibrated.bin",
            "--port /dev/ttyACM0 -o calibrated.bin",
            "--pattern --beacon 52.2041,0.1087 --gps /dev/ttyUSB0 -o calibrated.bin",
        )
    )
    _board(add("board", "run a virtual board, and print its port", "out/tables.bin --az 25 --noise-deg 5"))
    _sdr(
        add(
            "sdr",
            "run a virtual SDR behind a switch, as an rtl_tcp server",
            "out/tables.bin --az 60 --power 1W --distance 8000",
        )
    )
    _flash(add("flash", "install the firmware and tables on a board, and start it", "out/tables.bin"))
    _monitor(
        add(
            "monitor", "show or print a board's bearings", "--web --heading 90", "--format csv --count 100 --average 10"
        )
    )
    _check(
        add(
            "check",
            "diagnose a board and its bench",
            "--port /dev/ttyACM0 --az 20",
            "--iq rtl://127.0.0.1:1234 --listen 146.565M",
        )
    )
    _set(add("set", "show or change a running board's settings", "--frequency 433.92M --average 8 --rate 10"))
    return parser


def _design(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("spec", type=Path, metavar="SPEC", help="a TOML file (docs/spec.md)")
    add("-o", "--output", type=Path, default=Path("out"), metavar="DIR", help="the folder to write (default: out)")
    add(
        "--time-budget",
        type=number(0, float("inf")),
        metavar="SECONDS",
        help="for the search (default: the spec's, or 60)",
    )
    add("--workers", type=whole(1, 256), metavar="N", help="search processes (default: one per core)")
    add("--cluster", metavar="ADDRESS", help="search on this Dask scheduler's workers")
    add(
        "--calibration",
        type=Path,
        metavar="TABLES",
        help="a calibration of this design, to keep and to show in the report",
    )
    add("--no-report", action="store_true", help="leave out report.html and baseplate.dxf")


def _solve(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("tables", type=Path, metavar="TABLES", help=_TABLES)
    add("phases", metavar="PHASES", help="CSV, a recording, .npy or I/Q; - is standard input")
    add("--engine", choices=("float", "fixed"), default="float", help="fixed is the firmware's own kernel")
    add("--frequency", type=hertz, metavar="HZ", help="for a file with no frequency_hz (default: the design's)")
    add("--keep", type=names, default=[], metavar="COLUMN,…", help="carry these columns through, such as a time")
    add_noise(parser)
    add_antennas(parser)
    add_recording(parser)


def _scan(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("tables", type=Path, metavar="TABLES", help=_TABLES)
    help = f"SigMF, WAV, FLAC, .npy, raw I/Q or a KrakenSDR's frames; a file for each channel; -; or {_RECEIVERS}"
    add("recording", nargs="+", metavar="RECORDING", help=help)
    add("--frequency", type=hertz, metavar="HZ", help="the centre: it tunes a receiver, or says what a file does not")
    add("--port", help="the board that steps a live SDR's switch (default: the only board there is)")
    add("--plot", type=Path, metavar="FILE", help="draw the spectrum over time, coloured by bearing")
    add_noise(parser)
    add_antennas(parser)
    add_recording(parser)


def _locate(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "bearings",
        nargs="*",
        metavar="BEARINGS",
        help="a monitor's rows, a KrakenSDR's log or a sheet; - is standard input",
    )
    add(
        "--by",
        action="append",
        metavar="A,B",
        help="a place for each value of these columns (default: each frequency; none: one place)",
    )
    add("--sigma", type=number(0.001, 90), metavar="DEG", help="a bearing's error (default: the rows', or estimated)")
    add("--declination", type=number(-180, 180), metavar="DEG", help="added to a sheet's compass bearings; east is +")
    add("--track", type=Path, metavar="LOG", help="NMEA or GPX, for rows that have a time and no place")
    add("--format", choices=("csv", "geojson", "kml", "gpx"), default="csv")
    add = parser.add_argument_group("sheets and logs (docs/locate.md)").add_argument
    add(
        "--column",
        action="append",
        type=column_header,
        metavar="NAME=HEADER",
        help="as in bearing_deg=azi; may be repeated",
    )
    add("--crs", metavar="CODE", help="the map that eastings and northings are on, as in EPSG:32755")
    add("--timezone", metavar="ZONE", help="of times that name none, as in Europe/Zurich or +01:00 (default: UTC)")
    add("--track-shift", type=number(-1e10, 1e10), metavar="S", help="seconds to add to the track's times")
    add("--min-confidence", type=number(-1e9, 1e9), metavar="X", help="leave out rows below it, in the log's units")
    add("--min-power", type=number(-1e9, 1e9), metavar="DB", help="leave out weaker rows")
    add = parser.add_argument_group("live (docs/locate.md)").add_argument
    add("--station", nargs="+", action="extend", type=web_address, metavar="URL", help="of a monitor or a KrakenSDR")
    add("--count", type=whole(1, 10**15), metavar="N", help="stop after this many answers")
    add_web(parser, "also serve a map", MAP_PORT)


def _demo(parser: ArgumentParser) -> None:
    help = "sweep: a source past a board (the default); sdr: a faint fox on an SDR; scan: a busy band; hunt: a fox hunt"
    parser.add_argument("show", nargs="?", choices=("sweep", "sdr", "scan", "hunt"), default="sweep", help=help)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the scan")
    add_web(parser, "show any but the sweep on a page, until Ctrl-C")


def _calibrate(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("tables", type=Path, nargs="?", metavar="TABLES", help=f"{_TABLES} (on a bench, the board's own by default)")
    add("known", nargs="*", metavar="KNOWN", help="phases with true_az_deg and true_el_deg, or a recording with --az")
    add("-o", "--output", type=Path, required=True, metavar="NEW", help="the tables file to write")
    add_antennas(parser)
    add("--range", type=number(0.001, 1e12), metavar="M", help="of a near source, from the middle of the antennas")
    add("--fit-positions", action="store_true", help="also fit where the antennas stand")
    add("--frequency", type=hertz, metavar="HZ", help="the source's, where nothing else gives it")
    add("--port", nargs="?", const="", help="calibrate this board on the bench (alone: the only board there is)")
    add_direction(parser, "for a recording, or a bench without questions: the one source's")
    add("--fixes", type=whole(20, 10_000), default=300, metavar="N", help="per direction (default: 300)")
    add_wait(parser)
    add("--plot", type=Path, metavar="FILE", help="draw each pair's departure, and the bearing's error, by direction")
    add = parser.add_argument_group("real antennas (docs/calibration.md)").add_argument
    add("--pattern", action="store_true", help="also fit how the antennas' response varies with direction")
    add("--beacon", type=_LAT_LON, metavar="LAT,LON", help="the source's place; the azimuths then come from a turn")
    add("--gps", metavar="SOURCE", help="with --beacon: a serial port, an NMEA or GPX log, or gpsd[://HOST:PORT]")
    add("--nose", type=azimuth, metavar="DEG", help="with --beacon: where the nose points, from the vehicle's front")
    add("--az-sigma", type=number(0, 20), metavar="DEG", help="the known azimuths' error (default: 0; 3 with --beacon)")
    add_recording(parser, has_sources=False)


def _board(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("tables", type=Path, metavar="TABLES", help=f"{_TABLES}: how the bench is wired")
    add_direction(parser, "the source's")
    add("--noise-deg", type=number(0, 180), metavar="DEG", help="phase noise of a pair (default: the spec's)")
    add("--frequency", type=hertz, metavar="HZ", help="the source's (default: the design's)")
    add("--sweep", type=azimuth, metavar="DEG", help="turn the source by this much at each fix")
    add("--pulse", type=several(_MILLISECONDS, _MILLISECONDS), metavar="ON_MS,PERIOD_MS", help="a pulsed source")
    instead = parser.add_mutually_exclusive_group().add_argument
    instead("--no-signal", action="store_true", help="no source at all")
    instead("--replay", type=Path, metavar="PHASES", help="fix number seq is made from row seq mod the rows")
    add_antennas(parser)
    add(
        "--response", metavar="FILE|car", help="real antennas: their voltages by azimuth, or gonio's own model of a car"
    )
    add("--interactive", action="store_true", help="move the source by lines typed in: AZ [EL] [FREQUENCY], or off")
    add("--flash", type=Path, metavar="FILE", help="keep the flash here between runs")
    add("--link", type=Path, metavar="PATH", help="make this a symbolic link to the port")
    add("--seed", type=whole(0, 2**31), metavar="N", help="for the noise (default: 0)")
    _faults(parser)


def _faults(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("faults of the bench (docs/virtual-board.md)").add_argument
    add("--cables-m", type=several(number(-1000, 1000)), metavar="M,M,…", help="extra cable at each port")
    add("--bias-deg", type=azimuth, metavar="DEG", help="a phase common to all pairs")
    add("--rounding-deg", type=number(0, 45), metavar="DEG", help="how far an AD8302's peaks fall short")
    add("--quadrature-error-deg", type=number(-60, 60), metavar="DEG", help="of the 90° line, or of I/Q")
    add("--offsets-v", type=several(number(-1, 1), number(-1, 1)), metavar="V,V", help="of the two readings")
    add("--gains", type=several(number(0, 3), number(0, 3)), metavar="G,G", help="of the two readings")
    add("--settling-us", type=number(0, 1e6), metavar="US", help="the switches' time constant")
    add("--isolation-db", type=number(1, 200), metavar="DB", help="of the switches")
    add("--adc-bits", type=whole(1, 12), metavar="N", help="the ADC's resolution")
    add("--stuck", type=several(whole(0, 99), number(0, 3.3)), action="append", metavar="PIN,V", help="a stuck ADC pin")
    add("--echo", type=several(azimuth, elevation, number(-100, 20)), metavar="AZ,EL,DB", help="a second path")
    add("--dead", type=several(antenna), metavar="N,…", help="antennas that receive nothing")
    add("--swapped", type=several(antenna, antenna), metavar="N,N", help="two antennas on each other's cables")


def _sdr(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("tables", type=Path, metavar="TABLES", help=f"{_TABLES}: how the rig is wired")
    add("--serve", type=whole(0, 65535), default=1234, metavar="PORT", help="on 127.0.0.1 (default: 1234; 0 is any)")
    add("--no-board", action="store_true", help="the switch runs by itself, with no virtual board to flash")
    add("--write", type=Path, metavar="FILE", help="write a .cu8 recording at 2.4 MS/s, and serve nothing")
    add("--seconds", type=number(0.01, 600), default=1.0, metavar="S", help="of that recording (default: 1)")
    add("--seed", type=whole(0, 2**31), default=0, metavar="N", help="for the noise (default: 0)")
    help = "put the rig on a car with a GPS, which serves NMEA on that port (default: 10110), and add a beacon"
    add("--hunt", type=whole(0, 65535), nargs="?", const=10110, metavar="PORT", help=help)
    add = parser.add_argument_group("the fox").add_argument
    add("--frequency", type=hertz, metavar="HZ", help="(default: the middle of the design's band)")
    add("--az", type=azimuth, default=60.0, metavar="DEG", help="clockwise from the nose (default: 60)")
    add("--power", type=power_dbm, default=30.0, metavar="POWER", help="such as 1W, 50mW or 17dBm (default: 1W)")
    add("--distance", type=number(1, 1e6), default=8000.0, metavar="M", help="over flat ground (default: 8000)")
    add("--modulation", choices=("voice", "carrier", "noise"), help="(default: voice; with --pulse, carrier)")
    add("--width", type=hertz, default=125e3, metavar="HZ", help="of the noise (default: 125k)")
    add("--pulse", type=several(_MILLISECONDS, _MILLISECONDS), metavar="ON_MS,PERIOD_MS", help="a pulsed fox")
    add("--no-signal", action="store_true", help="no fox at all")
    add(
        "--response", metavar="FILE|car", help="real antennas: their voltages by azimuth, or gonio's own model of a car"
    )
    add = parser.add_argument_group("faults of the rig (docs/virtual-board.md)").add_argument
    stranger = several(hertz, number(-200, 20), azimuth)
    add("--neighbour", type=stranger, action="append", metavar="HZ,DBM,AZ", help="another FM station, as it arrives")
    add("--clock-ppm", type=number(-1000, 1000), metavar="PPM", help="the switch's clock over the SDR's (default: 25)")
    add("--noise-figure-db", type=number(0, 60), metavar="DB", help="(default: 6)")
    add("--isolation-db", type=number(1, 200), metavar="DB", help="of the switch (default: 40)")
    add("--spur-dbm", type=number(-200, 0), metavar="DBM", help="each line of the switch's own spurs")
    add("--image-db", type=number(-100, 0), metavar="DB", help="the mirror image of each signal")
    add("--losses-per-s", type=number(0, 100), metavar="N", help="how often samples go missing")
    add("--stopped", action="store_true", dest="is_stopped", help="the switch stays on its first port")
    add("--cables-m", type=several(number(-1000, 1000)), metavar="M,M,…", help="extra cable at each antenna")
    add("--dead", type=several(antenna), metavar="N,…", help="antennas that receive nothing")
    add("--swapped", type=several(antenna, antenna), metavar="N,N", help="two antennas on each other's cables")
    add("--swapped-lines", type=several(whole(0, 4), whole(0, 4)), metavar="N,N", help="two control lines, from 0")


def _flash(parser: ArgumentParser) -> None:
    parser.add_argument("tables", type=Path, metavar="TABLES", help=_TABLES)
    add_port(parser)


def _monitor(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add_port(parser)
    forms = ("csv", "jsonl", "agrelo", "aprs", "kraken")
    add("--format", choices=forms, help="print rows (default: a live view on a terminal, and csv when piped)")
    add("--count", type=whole(1, 10**15), metavar="N", help="stop after this many bearings")
    joined = parser.add_mutually_exclusive_group().add_argument
    joined("--average", type=whole(1, 100_000), default=1, metavar="N", help="one bearing from every N fixes")
    joined("--bursts", action="store_true", help="one bearing for each burst of signal")
    add("--valid-only", action="store_true", help="leave out the bearings that are not valid")
    add("--hold", type=number(0, 86400), default=10.0, metavar="SECONDS", help="for mapping programs (default: 10)")
    add_noise(parser)
    add("--raw", action="store_true", help="add each pair's phase to csv and jsonl")
    add_web(parser, "also serve a page, doa.xml and DOA_value.html")
    add("--record", type=Path, metavar="FILE", help="keep the raw phases and the tables in a new file")
    add("--resume", action="store_true", help="go on in the file of --record, with its earlier bearings on the map")
    add("--fox", type=fox, action="append", metavar="[NAME=]HZ", help="for the page's list; may be repeated")
    add("--replay", type=Path, metavar="FILE", help="play a recording in place of a board")
    add("--tables", type=Path, metavar="TABLES", help="with --replay or --iq: solve with these")
    add(
        "--iq",
        nargs="+",
        metavar="SOURCE",
        help=f"a recording, -, or {_RECEIVERS}, in place of a board's detector",
    )
    add_antennas(parser)
    add_recording(parser, 0.25)
    add = parser.add_argument_group("the station").add_argument
    add("--heading", type=azimuth, metavar="DEG", help="where the nose (or an upright panel) points, from north")
    add("--mount", choices=("flat", "upright"), default="flat", help="upright: +y at the sky, +z at the horizon")
    add("--position", type=_LAT_LON, metavar="LAT,LON", help="in degrees north and east")
    add("--gps", metavar="SOURCE", help="a serial port, an NMEA or GPX log, or gpsd[://HOST:PORT]")
    add("--nose", type=azimuth, metavar="DEG", help="with --gps: where the nose points, from the vehicle's front")
    add("--station", metavar="NAME", help="its name (default: one made from this machine and the board)")
    add("--callsign", type=callsign, metavar="CALL", help="starts each APRS line with CALL>APRS:")
    add("--range-km", type=number(0.1, 1000), default=25.0, metavar="KM", help="of an APRS line (default: 25)")
    add_settings(parser)


def _check(parser: ArgumentParser) -> None:
    parser.add_argument("tables", type=Path, nargs="?", metavar="TABLES", help="what the board should hold")
    add_port(parser)
    add_direction(parser, "if known, the source's")
    add_wait(parser)
    add = parser.add_argument_group("an SDR behind a switch (docs/switched-sdr.md)").add_argument
    add("--iq", nargs=1, metavar="SOURCE", help="rtl://HOST:PORT, soapy://ARGS, a recording, or -")
    add_receiver(add)
    add("--frequency", type=hertz, metavar="HZ", help="the centre")
    add("--sample-rate", type=hertz, metavar="HZ", help="where the recording does not give it; or a receiver's")
    add("--raw-format", choices=("cf32", "cs16", "cs8", "cu8"), help="of raw I/Q that its name does not show")
    add_antennas(parser)
    parser.set_defaults(band=None, block=None, channels=None)


def _set(parser: ArgumentParser) -> None:
    add_port(parser)
    parser.add_argument("--average", type=whole(1, MAX_AVERAGE), metavar="N", help="readings in each fix")
    add_settings(parser)
    add = parser.add_argument_group("an SDR's switch (docs/switched-sdr.md)").add_argument
    add("--dwell", type=number(0.1, 5000), metavar="US", help="microseconds in each slot")
    add("--park", metavar="N|blank|off", help="stay on that antenna or on the blank slot; off runs the cycle again")
