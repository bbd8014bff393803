"""The other ways in which people write directions and phases."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gonio.estimate.known import Known

_AZIMUTHS = (
    (-1, 0, "are mirrored: they run anticlockwise from the nose, or the antennas are numbered the other way round"),
    (-1, 90, "run anticlockwise from +x, as in mathematics (use 90° minus each)"),
    (1, -90, "run clockwise from -x (subtract 90° from each)"),
    (1, 90, "run clockwise from +x (add 90° to each)"),
    (-1, -90, "run anticlockwise from -x (use -90° minus each)"),
    (1, 180, "point from the source to the array (add 180° to each)"),
    (-1, 180, "run anticlockwise from the tail (use 180° minus each)"),
)


def other_readings(known: Known, axes: int) -> Iterator[tuple[str, Known]]:
    """Each way to misread the rows, in words, with the rows put right."""
    yield "the phases have the opposite sign (pair i-j is j minus i)", replace(known, phases_rad=-known.phases_rad)
    for sign, turn_deg, words in _AZIMUTHS:
        turned = replace(known, az_deg=sign * known.az_deg + turn_deg)
        yield f"the azimuths {words}", turned
        if axes > 1 and (sign, turn_deg) == (-1, 90):
            yield (
                f"the azimuths {words}, and the elevations run down from +z",
                replace(turned, el_deg=90 - known.el_deg),
            )
    if axes > 1:
        yield "the elevations run down from +z (use 90° minus each)", replace(known, el_deg=90 - known.el_deg)
        yield "azimuth and elevation are swapped", replace(known, az_deg=known.el_deg, el_deg=known.az_deg)
    if axes == 3:
        yield "the elevations are positive downwards", replace(known, el_deg=-known.el_deg)
    if np.abs(known.az_deg).max() < 6.3:
        yield "the angles are radians", replace(known, az_deg=np.degrees(known.az_deg), el_deg=np.degrees(known.el_deg))
