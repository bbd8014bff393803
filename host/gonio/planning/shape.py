"""Decides whether surveyed positions are a line, a plane or a solid."""

import math

import numpy as np

from gonio.errors import SpecError
from gonio.numerics import Floats

_THIN_WAVELENGTHS = 1 / 8  # a thinner array measures next to nothing across itself
_THIN_SHARE = 0.1
_STEEPEST = {1: 0.1, 2: 0.2}


def axes_of(positions_m: Floats, wavelength_m: float) -> int:
    """Raises SpecError, with what to write, for a line that is not along x or a plane that is not level."""
    offsets_m = np.pad(positions_m - positions_m.mean(axis=0), ((0, 0), (0, 3 - positions_m.shape[1])))
    principal = np.linalg.eigh(offsets_m.T @ offsets_m)[1].T[::-1]
    extents_m = np.ptp(offsets_m @ principal.T, axis=0)
    for axes in range(1, positions_m.shape[1]):
        if extents_m[axes:].max() > min(_THIN_WAVELENGTHS * wavelength_m, _THIN_SHARE * extents_m[axes - 1]):
            continue
        if np.linalg.norm(principal[:axes, axes:], 2) <= _STEEPEST[axes]:
            return axes
        advice = _line_advice(positions_m, principal[0]) if axes == 1 else _plane_advice(positions_m, principal[2])
        raise SpecError(f"array.positions_m {advice}")
    return int(positions_m.shape[1])


def _written(positions_m: Floats, frame: Floats) -> str:
    turned = (positions_m - positions_m[0]) @ frame[:, : positions_m.shape[1]].T
    return f"write positions_m = {[[float(f'{value:.6g}') + 0.0 for value in row] for row in turned.round(9)]}"


def _line_advice(positions_m: Floats, along: Floats) -> str:
    if abs(along[2]) > _STEEPEST[1]:
        upward = along * np.sign(along[2])
        meaning = "the elevation" if upward[2] > 0.99 else "the angle from its broadside, towards its upper end"
        return f"is a line that rises: {_written(positions_m, upward[None])}, and az_deg is then {meaning}"
    along = along * np.sign(along[0] if abs(along[0]) > _STEEPEST[1] else -along[1])
    facing_deg = round(math.degrees(math.atan2(-along[1], along[0])), 1) + 0.0
    return (
        f"is a line that does not lie along x: {_written(positions_m, along[None])}. Its nose is then its broadside, "
        f"{facing_deg:g}° clockwise from your +y, so add {facing_deg:g} to the monitor's --heading"
    )


def _plane_advice(positions_m: Floats, normal: Floats) -> str:
    is_upright = abs(normal[2]) <= _STEEPEST[2]
    leading = normal[2] if not is_upright else normal[1] if abs(normal[1]) > 0.1 else normal[0]
    normal = normal * np.sign(leading)
    across = np.cross([0, 0, 1], normal)
    across /= np.linalg.norm(across)
    written = _written(positions_m, np.array([across, np.cross(normal, across)]))
    if not is_upright:
        return f"is a plane that slopes steeply: {written}, and elevation is then measured from that plane"
    facing_deg = round(math.degrees(math.atan2(normal[0], normal[1])), 1) + 0.0
    return (
        f"is an upright panel: {written}, and run the monitor with --mount upright. "
        f"The panel then faces {facing_deg:g}° clockwise from your +y, which is what --heading gives"
    )
