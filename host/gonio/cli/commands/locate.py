"""gonio locate"""

import sys
from argparse import Namespace
from contextlib import ExitStack, suppress
from itertools import islice
from pathlib import Path

from gonio.cli.messages import note, warn
from gonio.errors import GonioError
from gonio.files.bearings.inputs import BearingOptions
from gonio.files.places import Located
from gonio.locating import locate_all, read_bearings

_MOST_NAMED = 10


def run(options: Namespace) -> None:
    if bool(options.bearings) == bool(options.station):
        raise GonioError("locate needs either files of BEARINGS, or --station for each live station")
    if options.station:
        _live(options)
        return
    if options.web or options.count or options.tiles:
        raise GonioError("--web, --tiles and --count are for --station; --format kml or geojson puts files on a map")
    chosen = BearingOptions(options.by, options.sigma, options.track, options.declination)
    located = locate_all(read_bearings(list(map(Path, options.bearings)), chosen, warn))
    sys.stdout.write(located.text(options.format))
    void = [place for place in located.places if not place.valid]
    for place in void[:_MOST_NAMED]:
        warn(f"{repr(place.name) if place.name else 'the place'} is not valid: {place.reason}")
    if any("widened" in place.note for place in located.places):
        note("The bearings' error is estimated from few of them, and the ellipse allows for that; --sigma gives it.")


def _live(options: Namespace) -> None:
    from gonio.monitor.hunt import Hunt
    from gonio.monitor.remote import following
    from gonio.web.routes import map_routes
    from gonio.web.server import serve

    if options.track or options.declination or options.by not in (None, "none"):
        raise GonioError(
            "a live station gives its own place and true bearing; leave out --track, --declination and --by"
        )
    hunt = Hunt(options.sigma, options.window, by_frequency=options.by is None)
    located = Located([], "frequency_hz", ("lat_deg", "lon_deg"))
    header = located.csv_header()
    with suppress(KeyboardInterrupt), ExitStack() as cleanup:
        if options.web:
            note(f"The live map is at {cleanup.enter_context(serve(map_routes(hunt), options.web, options.tiles))}")
        cleanup.enter_context(following(options.station, hunt, warn))
        for places in islice(hunt.answers(), options.count):
            located = Located(places, located.by, located.coordinates)
            if options.format == "csv":
                sys.stdout.write(header + located.csv_rows())
                sys.stdout.flush()
                header = ""
    if options.format != "csv":
        sys.stdout.write(located.text(options.format))
