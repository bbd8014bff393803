"""Locates every transmitter in the bearings that have been read."""

from dataclasses import replace

from gonio.errors import DataError
from gonio.files.bearings.inputs import BearingReader, Group
from gonio.files.places import Located
from gonio.position.place import Place
from gonio.position.slips import lie_apart, may_be_misread, misreading
from gonio.position.surface import Ellipsoid, Surface
from gonio.position.transmitters import Count, require_count, solve_transmitters

_MOST_DOUBTED = 20  # groups that are tried on a misread map; a slip in every row shows in the first few


def locate_all(reader: BearingReader, count: Count = 1) -> Located:
    """Returns that many places for each of the reader's groups."""
    require_count(count)
    if not (surface := reader.surface):
        raise DataError("no bearings are given")
    titles, each = reader.groups()
    groups = list(each)
    doubted = 0
    if mixed := list({title: None for group in groups for title in group.mixed}):
        advice = f"give --by {','.join([*titles, *mixed])}"
        reader.warn(f"bearings of more than one {' and '.join(mixed)} are taken together; to part them, {advice}")
    places = []
    for group in groups:
        found = [solution.place for solution, _ in solve_transmitters(surface, group.observations, count)]
        if len(found) == 1:
            found = [_unless_mixed(found[0], surface, group, titles)]
            if (
                reader.is_typed
                and isinstance(surface, Ellipsoid)
                and doubted < _MOST_DOUBTED
                and may_be_misread(found[0], group.observations)
            ):
                doubted += 1
                if slip := misreading(group.observations):
                    found = [found[0].refused(f"the bearings would meet better if {slip}; check those columns")]
        for place in found:
            if reader.grid and place.lat_lon:
                x_m, y_m = reader.grid.east_north(place.lat_lon)
                place = replace(place, x_m=x_m, y_m=y_m)
            places.append(replace(place, name=" ".join(group.keys), keys=group.keys if titles else ()))
    return Located(
        places, titles, ("x_m", "y_m") if reader.grid else surface.names, reader.grid is not None, count != 1
    )


def _unless_mixed(place: Place, surface: Surface, group: Group, titles: tuple[str, ...]) -> Place:
    for title, parts in group.mixed.items():
        if lie_apart(surface, group.observations, parts):
            return place.refused(f"each {title} has a place of its own; give --by {','.join([*titles, title])}")
    return place
