"""Says, in users' terms, which directions a grid confuses."""

import math

import numpy as np

from gonio.arrays import Floats
from gonio.tables.field import Field

_ROUNDING = 1.002  # half a wavelength, measured with a tape, is still half a wavelength


def is_ambiguous(field: Field) -> bool:
    return bool(field.fill.max() > _ROUNDING)


def describe_direction(cosines: Floats) -> str:
    if len(cosines) == 1:
        return f"azimuth {math.degrees(math.asin(np.clip(cosines[0], -1, 1))):+.1f}°"
    x, y = cosines[:2].round(9) + 0.0
    z = cosines[2] if len(cosines) == 3 else math.sqrt(max(1 - x * x - y * y, 0))
    return (
        f"azimuth {math.degrees(math.atan2(x, y)):+.1f}°, elevation {math.degrees(math.asin(np.clip(z, -1, 1))):.1f}°"
    )


def confused_directions(field: Field) -> tuple[Floats, Floats]:
    """Two sets of direction cosines that give the same phases."""
    half = field.scale @ field.aliases[int(field.fill.argmax())] / 2
    middle = np.zeros_like(half)
    if len(half) == 3:  # both must be unit vectors
        across = np.cross(half, np.eye(3)[np.abs(half).argmin()])
        middle = across / np.linalg.norm(across) * math.sqrt(max(1 - half @ half, 0))
    return middle - half, middle + half


def describe_width(field: Field) -> str:
    angles = [f"±{math.floor(angle * 10 + 1e-6) / 10:g}°" for angle in field.unambiguous_deg]
    if len(set(angles)) == 1:
        return angles[0]
    return ", ".join(f"{angle} in {axis}" for angle, axis in zip(angles, "xyz", strict=False))


def ambiguity_complaint(field: Field, lattice_m: Floats) -> str:
    first, second = (describe_direction(cosines) for cosines in confused_directions(field))
    units = " × ".join(f"{unit:.4g}" for unit in np.linalg.norm(lattice_m, axis=1))
    return (
        f"with every baseline a multiple of {units} m, it cannot tell {first} from {second}. It is unambiguous "
        f"within {describe_width(field)}: lower signal.max_angle_deg or frequency_hz, or use a finer grid"
    )
