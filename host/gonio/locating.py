"""Locates every transmitter in some files, or columns, of bearings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gonio.errors import DataError, Warn
from gonio.files.bearings.inputs import BearingOptions, BearingReader
from gonio.files.places import Located
from gonio.position.estimator import solve_place


def read_bearings(given: Sequence[Path] | Mapping[str, Any], options: BearingOptions, warn: Warn) -> BearingReader:
    """Returns a reader that holds the bearings of those files, or of those columns."""
    reader = BearingReader(options, warn)
    if isinstance(given, Mapping):
        reader.add_columns(given)
    else:
        for path in given:
            reader.add_file(path)
    return reader


def locate_all(reader: BearingReader) -> Located:
    """Returns a place for each of the reader's transmitters."""
    if not (surface := reader.surface):
        raise DataError("no bearings are given")
    by, transmitters = reader.transmitters()
    places = [replace(solve_place(surface, observations).place, name=name) for name, observations in transmitters]
    return Located(places, by, surface.names)
