"""Locates every transmitter in some files, or columns, of bearings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gonio.errors import DataError, Warn
from gonio.position.estimator import solve_place
from gonio.position.formats import Located
from gonio.position.inputs import Gathering, Options


def gather(given: Sequence[Path] | Mapping[str, Any], options: Options, warn: Warn) -> Gathering:
    gathering = Gathering(options, warn)
    if isinstance(given, Mapping):
        gathering.add_columns(given)
    else:
        for path in given:
            gathering.add_file(path)
    return gathering


def locate_all(gathering: Gathering) -> Located:
    if not (surface := gathering.surface):
        raise DataError("no bearings are given")
    by, transmitters = gathering.transmitters()
    places = [replace(solve_place(surface, sightings).place, name=name) for name, sightings in transmitters]
    return Located(places, by, surface.names)
