"""Names for numpy arrays, and the angle conventions (docs/method.md)."""

import os
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Bools = NDArray[np.bool_]
Pair = tuple[int, int]
LatLon = tuple[float, float]

TAU = 2 * np.pi


def wrap_turns(turns: Floats) -> Floats:
    wrapped: Floats = turns - np.rint(turns)
    return wrapped


def wrap_rad(phase_rad: Floats) -> Floats:
    return TAU * wrap_turns(phase_rad / TAU)


def wrap_deg(angles_deg: Floats) -> Floats:
    return 360 * wrap_turns(angles_deg / 360)


def circular_mean_rad(phase_rad: Floats) -> Floats:
    """The mean along the first axis, taken over phasors."""
    return np.asarray(np.angle(np.exp(1j * phase_rad).sum(axis=0)))


def unit_vectors(az_deg: ArrayLike, el_deg: ArrayLike = 0.0) -> Floats:
    """Towards the source, shaped (..., 3): +y is the nose, +x right, +z up."""
    az, el = np.broadcast_arrays(np.radians(az_deg), np.radians(el_deg))
    return np.stack([np.cos(el) * np.sin(az), np.cos(el) * np.cos(az), np.sin(el)], axis=-1)


def angle_between_deg(first: Floats, second: Floats) -> Floats:
    """Between unit vectors along the last axis."""
    chord = np.linalg.norm(first - second, axis=-1)
    return np.asarray(np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1))))


def frozen(values: ArrayLike, dtype: type = float) -> NDArray[Any]:
    """A read-only copy, for values that others are derived from and cached."""
    array: NDArray[Any] = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
