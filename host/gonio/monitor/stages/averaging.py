"""Joins a group of fixes into one, as direction vectors, so that north is no seam."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gonio.fix import Fix
from gonio.numerics import Floats, Ints, angle_between_deg
from gonio.tables.stored import StoredTables

_LEAST_SHARE = 0.25  # of the fixes that had a signal
_LEAST_LENGTH = 0.5  # of the mean direction: a source that has swept over 220° or more has no mean bearing
_SAME_SIGMAS = 5
_STEP_RANGE_DEG = (3, 10)  # how far a moving source may go between two fixes


def average(group: Sequence[Fix], tables: StoredTables) -> tuple[Fix, int]:
    """Returns the mean fix, stamped as the group's last, and how many valid fixes went into it."""
    stamp: dict[str, Any] = _stamp(group[-1]) | {"lost": sum(fix.lost for fix in group)}
    valid = [fix for fix in group if fix.valid]
    if len(group) == 1 or not valid:
        shown = next((fix for fix in reversed(group) if fix.signal), group[-1])
        return replace(shown, **stamp), len(valid)

    agreed = _largest_cluster(valid)
    has_majority = 2 * len(agreed) > len(valid)
    kept = agreed if has_majority else valid
    directions = np.array([fix.direction for fix in kept])
    mean = directions.mean(axis=0)
    length = float(np.linalg.norm(mean))
    x, y, z = (mean / length if length > 1e-9 else directions[-1]).tolist()
    scatter_deg = math.sqrt(np.mean(angle_between_deg(directions, np.array([x, y, z])) ** 2))
    is_enough = len(kept) >= _LEAST_SHARE * sum(fix.signal for fix in group)
    fix = replace(
        kept[-1],
        frequency_hz=float(np.median([fix.frequency_hz for fix in kept])),
        az_deg=math.degrees(math.atan2(x, y)),
        ux=x,
        confidence=float(np.mean([fix.confidence for fix in kept])) * (1 if has_majority else len(agreed) / len(valid)),
        valid=has_majority and is_enough and length > _LEAST_LENGTH,
        **_sigmas(kept, scatter_deg, tables) | stamp,
    )
    # A vehicle moves and turns during the group, and the mean bearing belongs to its middle.
    fix = replace(fix, pose=kept[len(kept) // 2].pose)
    if fix.el_deg is not None:
        fix = replace(fix, el_deg=math.degrees(math.atan2(z, math.hypot(x, y))), uy=y, uz=z)
    return fix, len(kept)


def _stamp(fix: Fix) -> dict[str, Any]:
    return {"seq": fix.seq, "time_s": fix.time_s, "unix_time_s": fix.unix_time_s}


def _sigmas(fixes: list[Fix], scatter_deg: float, tables: StoredTables) -> dict[str, Any]:
    """Noise averages away, and an echo or a calibration's error does not."""
    names = [name for name in ("sigma_deg", "az_sigma_deg", "el_sigma_deg") if getattr(fixes[-1], name) is not None]
    stated = {name: float(np.mean([getattr(fix, name) for fix in fixes])) for name in names}
    last, root = fixes[-1], math.sqrt(len(fixes))
    noise_deg = last.noise_deg or tables.array.receiver.phase_noise_deg
    shrunk = float(tables.averaged_scale(len(fixes), noise_deg, last.direction, last.tuned_hz or last.frequency_hz))
    factor = max(shrunk, scatter_deg / root / max(stated["sigma_deg"], 1e-12))
    return {name: min(sigma_deg * factor, 180.0) for name, sigma_deg in stated.items()}


def _largest_cluster(fixes: list[Fix]) -> list[Fix]:
    """Of fixes that belong to one source, still or moving. Wrong wraps and other sources are left out."""
    directions = np.array([fix.direction for fix in fixes])
    sigma_rad = math.radians(np.median([fix.sigma_deg for fix in fixes]))
    members = np.arange(len(fixes))
    for _ in range(2):  # once for each way on the sky
        members = members[_longest_run(directions[members], sigma_rad)]
    distances = np.linalg.norm(directions[members] - np.median(directions[members], axis=0), axis=1)
    limit = max(_SAME_SIGMAS * sigma_rad, 4 * np.sort(distances)[len(members) // 2])
    return [fixes[index] for index in np.sort(members[distances <= limit])]


def _longest_run(directions: Floats, sigma_rad: float) -> Ints:
    """Along the way that they spread most, the most directions with no wide gap between them."""
    centred = directions - directions.mean(axis=0)
    along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    order = np.argsort(along)
    gaps = np.diff(along[order])
    least_rad, most_rad = np.radians(_STEP_RANGE_DEG)
    step_rad = min(4 * np.median(gaps), most_rad) if len(gaps) > 2 else least_rad
    return max(np.split(order, np.flatnonzero(gaps > max(_SAME_SIGMAS * sigma_rad, step_rad)) + 1), key=len)
