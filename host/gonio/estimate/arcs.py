"""Inverse sines and tangents in degrees, for long columns.

numpy's are a third of a solve's time unless the processor has AVX-512. Here, with t the tangent of half the angle and c
the nearest entry of a table, arctan t = arctan c + d - d³/3 for d = (t - c)/(1 + t·c). That is right to 10⁻¹³ degrees.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from gonio.numerics import Floats

_DEG = 180 / math.pi
_STEPS = 1024
_TABLE_DEG = 2 * _DEG * np.arctan(np.arange(-_STEPS, _STEPS + 1) / _STEPS)
_LEAST_ROWS = 2000


@cache
def _numpy_is_quick() -> bool:
    extensions: Any = np.show_config("dicts").get("SIMD Extensions", {})
    return any(name in ("AVX512_SKX", "X86_V4") for kind in ("baseline", "found") for name in extensions.get(kind, ()))


def _is_worth_it(values: Floats) -> bool:
    return len(values) >= _LEAST_ROWS and not _numpy_is_quick()


def _twice_arctan_deg(halves: Floats, out: Floats) -> None:
    """For tangents from -1 to 1, which it overwrites."""
    nearest = np.rint(halves * _STEPS)
    entries = nearest.astype(np.intp)
    entries += _STEPS
    nearest *= 1 / _STEPS
    rest = halves - nearest
    halves *= nearest
    halves += 1
    rest /= halves
    series = np.square(rest, out=halves)
    series *= -2 * _DEG / 3
    series += 2 * _DEG
    series *= rest
    np.add(series, _TABLE_DEG.take(entries, mode="clip", out=nearest), out=out)


def arcsin_deg(sines: Floats, cosines: Floats, out: Floats) -> None:
    """From both parts of a unit vector, the cosine never negative."""
    if _is_worth_it(sines):
        _twice_arctan_deg(sines / (cosines + 1), out)
    else:
        np.multiply(np.arcsin(sines, out=out), _DEG, out=out)


def azimuth_deg(east: Floats, north: Floats, radii: Floats, out: Floats) -> None:
    """Clockwise from north, in (-180, 180]. `radii` are the vectors' lengths."""
    if _is_worth_it(east):
        sums = np.abs(north)
        sums += radii
        sums += 1e-300
        _twice_arctan_deg(np.divide(east, sums, out=sums), out)
        is_behind = north < 0
        out += is_behind * (np.copysign(180, east) - 2 * out)
    else:
        np.multiply(np.arctan2(east, north, out=out), _DEG, out=out)
    out[out <= -180] = 180
