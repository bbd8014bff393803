"""Joins a block of fixes into one, as direction vectors, so that north is no seam."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gonio.link.fix import Fix
from gonio.numerics import angle_between_deg

_LEAST_SHARE = 0.25  # of the fixes that had a signal


def average(block: Sequence[Fix]) -> tuple[Fix, int]:
    """The mean fix, stamped as the block's last, and how many valid fixes went into it."""
    lost = sum(fix.lost for fix in block)
    valid = [fix for fix in block if fix.valid]
    if len(block) == 1 or not valid:
        shown = next((fix for fix in reversed(block) if fix.signal), block[-1])
        return replace(shown, lost=lost, **_stamp(block[-1])), len(valid)
    kept = _without_wrong_wraps(valid)
    directions = np.array([fix.direction for fix in kept])
    mean = directions.mean(axis=0)
    length = float(np.linalg.norm(mean))
    x, y, z = (mean / length if length > 1e-9 else directions[-1]).tolist()
    scatter_deg = math.sqrt(np.mean(angle_between_deg(directions, np.array([x, y, z])) ** 2))
    sigma_deg = max(float(np.mean([fix.sigma_deg for fix in kept])), scatter_deg) / math.sqrt(len(kept))
    last = block[-1]
    fix = replace(
        kept[-1],
        frequency_hz=float(np.median([fix.frequency_hz for fix in kept])),
        az_deg=math.degrees(math.atan2(x, y)),
        ux=x,
        sigma_deg=sigma_deg,
        confidence=float(np.mean([fix.confidence for fix in kept])),
        valid=len(kept) >= _LEAST_SHARE * sum(fix.signal for fix in block) and length > 0.5,
        lost=lost,
        **_stamp(last),
    )
    if last.el_deg is not None:
        fix = replace(fix, el_deg=math.degrees(math.atan2(z, math.hypot(x, y))), uy=y, uz=z)
    return fix, len(kept)


def _stamp(fix: Fix) -> dict[str, Any]:
    return {"seq": fix.seq, "time_s": fix.time_s, "unix_time_s": fix.unix_time_s}


def _without_wrong_wraps(fixes: list[Fix]) -> list[Fix]:
    """Up to a third may be dropped. More than that is real scatter, which the sigma then shows."""
    directions = np.array([fix.direction for fix in fixes])
    distances = np.linalg.norm(directions - np.median(directions, axis=0), axis=1)
    usual = np.sort(distances)[math.ceil(2 * len(fixes) / 3) - 1]
    limit = max(5 * math.radians(np.median([fix.sigma_deg for fix in fixes])), 3 * usual)
    return [fix for fix, distance in zip(fixes, distances, strict=True) if distance <= limit]
