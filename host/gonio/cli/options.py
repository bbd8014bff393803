"""The options that several commands have."""

from argparse import ArgumentParser
from collections.abc import Callable
from functools import partial

from gonio.cli.values import (
    LOOPBACK,
    WEB_PORT,
    address,
    antenna,
    azimuth,
    band,
    channel,
    elevation,
    hertz,
    key,
    noise,
    number,
    several,
    tile_address,
    transmitter_count,
    whole,
)
from gonio_core.frames import MAX_RATE_HZ


def add_port(parser: ArgumentParser) -> None:
    parser.add_argument("--port", help="the board's serial port (default: the only board there is)")


def add_antennas(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--antennas", type=several(antenna), metavar="N,N,…", help="the file's number for each of the array's antennas"
    )


def add_direction(parser: ArgumentParser, whose: str) -> None:
    parser.add_argument("--az", type=azimuth, metavar="DEG", help=f"{whose} azimuth, clockwise from the nose")
    parser.add_argument("--el", type=elevation, metavar="DEG", help=f"{whose} elevation")


def add_wait(parser: ArgumentParser) -> None:
    help = "the longest silence between a pulsed source's bursts (default: 5)"
    parser.add_argument("--wait", type=number(0.01, 600), default=5.0, metavar="SECONDS", help=help)


def add_noise(parser: ArgumentParser) -> None:
    help = "the phase noise that validity rests on (default: the spec's, unless clearly more is measured)"
    parser.add_argument("--noise", type=noise, metavar="spec|measured|DEG", help=help)


def add_settings(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("settings of the board, kept until it resets").add_argument
    add("--frequency", type=hertz, metavar="HZ", help="the signal's frequency")
    add("--rate", type=whole(0, MAX_RATE_HZ), metavar="HZ", help="fixes a second; 0 is as fast as it can")
    add("--squelch", type=whole(0, 100), metavar="PERCENT", help="the least level of a signal; 0 is no squelch")


def add_receiver(add: Callable[..., object]) -> None:
    add("--listen", type=channel, metavar="HZ[,WIDTH]", help="the channel to follow (default width: 25k)")
    add("--gain", type=number(-20, 120), metavar="DB", help="of a live receiver: the nearest that it has")


def add_recording(parser: ArgumentParser, block_s: float = 1, has_sources: bool = True) -> None:
    add = parser.add_argument_group("I/Q and sound (docs/scan.md)").add_argument
    add("--sample-rate", type=hertz, metavar="HZ", help="where the recording does not give it; or a receiver's")
    add("--block", type=number(1e-6, 1e6), metavar="S", help=f"seconds in each block (default: {block_s:g})")
    add("--band", type=band, metavar="LO,HI", help="look only between these frequencies")
    add_receiver(add)
    if has_sources:
        add("--sources", type=whole(1, 1000), metavar="N", help="how many there are, where the data cannot tell")
    add("--channels", type=whole(1, 1024), metavar="N", help="in a raw file, if more than the array has antennas")
    add(
        "--raw-format",
        choices=("cf32", "cs16", "cs8", "cu8", "s16", "s32", "f32"),
        help="of raw I/Q or sound that its name does not show",
    )


def add_web(parser: ArgumentParser, purpose: str, port: int = WEB_PORT) -> None:
    add, help = parser.add_argument, f"{purpose} (default: {LOOPBACK}:{port})"
    add("--web", type=partial(address, port=port), nargs="?", const=(LOOPBACK, port), metavar="[HOST:]PORT", help=help)
    add(
        "--transmitters",
        type=transmitter_count,
        default=1,
        metavar="N|auto",
        help="how many take turns on a frequency (default: 1)",
    )
    add(
        "--tiles",
        type=tile_address,
        metavar="osm|FILE|URL",
        help="the map's roads: OpenStreetMap's, an .mbtiles file's, or from an address with {z}, {x} and {y}",
    )
    add("--attribution", metavar="TEXT", help="the credit that the tiles ask for")
    add("--key", type=key, help="to the page's controls (default: a random one, in the address that is printed)")
    add("--private", action="store_true", help="viewing the page needs the key too")
    add(
        "--window",
        type=number(1, 1e9),
        default=3600.0,
        metavar="S",
        help="the map forgets older bearings (default: 3600)",
    )
