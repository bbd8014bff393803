"""gonio locate"""

import sys
from argparse import Namespace
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

from gonio.cli.messages import note, warn
from gonio.errors import GonioError
from gonio.files.bearings.options import BearingOptions
from gonio.files.places import Located
from gonio.locating.reading import read_bearings
from gonio.locating.solving import locate_all

_MOST_NAMED = 10
_OF_FILES = ("column", "crs", "timezone", "track_shift", "min_confidence", "min_power")


def run(options: Namespace) -> None:
    if bool(options.bearings) == bool(options.station):
        raise GonioError("locate needs either files of BEARINGS, or --station for each live station")
    if options.station:
        _live(options)
        return
    if options.web or options.count or options.tiles:
        raise GonioError("--web, --tiles and --count are for --station; --format kml or geojson puts files on a map")
    chosen = BearingOptions(
        options.by,
        options.sigma,
        options.track,
        options.declination,
        dict(options.column or ()),
        options.crs,
        options.timezone,
        options.track_shift or 0.0,
        options.min_confidence,
        options.min_power,
    )
    located = locate_all(read_bearings(list(map(Path, options.bearings)), chosen, warn), options.transmitters)
    sys.stdout.write(located.text(options.format))
    void = [place for place in located.places if not place.valid]
    for place in void[:_MOST_NAMED]:
        warn(f"{repr(place.name) if place.name else 'the place'} is not valid: {place.reason}")
    if options.sigma is None and any("widened" in place.note for place in located.places):
        note("The bearings' error is estimated from few of them, and the ellipse allows for that; --sigma gives it.")


def _live(options: Namespace) -> None:
    from gonio.cli.serving import serving
    from gonio.monitor.hunt import Hunt
    from gonio.monitor.remote import following
    from gonio.web.routes import map_routes

    if options.track or options.declination or options.by not in (None, ["none"]):
        raise GonioError(
            "a live station gives its own place and true bearing; leave out --track, --declination and --by"
        )
    for name in _OF_FILES:
        if getattr(options, name) is not None:
            raise GonioError(f"--{name.replace('_', '-')} is for files, and not for a live --station")
    hunt = Hunt(options.sigma, options.window, by_frequency=options.by is None, transmitters=options.transmitters)
    located = Located([], ("frequency_hz",), ("lat_deg", "lon_deg"), is_numbered=options.transmitters != 1)
    header = located.csv_header()
    with suppress(KeyboardInterrupt), ExitStack() as cleanup:
        if options.web:
            cleanup.enter_context(serving(partial(map_routes, hunt), options, has_controls=False))
        cleanup.enter_context(following(options.station, hunt, warn))
        for places in islice(hunt.answers(), options.count):
            located = replace(located, places=places)
            if options.format == "csv":
                sys.stdout.write(header + located.csv_rows())
                sys.stdout.flush()
                header = ""
    if options.format != "csv":
        sys.stdout.write(located.text(options.format))
