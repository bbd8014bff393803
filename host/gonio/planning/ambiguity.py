"""Says, in users' terms, which directions an array confuses."""

import math

import numpy as np

from gonio.numerics import Floats
from gonio.tables.alias_cell import AliasCell
from gonio.tables.model import Model
from gonio.tables.outliers import Rivals

_ROUNDING = 1.002  # half a wavelength, measured with a tape, is still half a wavelength


def is_ambiguous(cell: AliasCell) -> bool:
    return bool(cell.fill.max() > _ROUNDING)


def describe_direction(cosines: Floats) -> str:
    if len(cosines) == 1:
        return f"azimuth {math.degrees(math.asin(np.clip(cosines[0], -1, 1))):+.1f}°"
    x, y = cosines[:2].round(9) + 0.0
    z = cosines[2] if len(cosines) == 3 else math.sqrt(max(1 - x * x - y * y, 0))
    return (
        f"azimuth {math.degrees(math.atan2(x, y)):+.1f}°, elevation {math.degrees(math.asin(np.clip(z, -1, 1))):.1f}°"
    )


def confused_directions(cell: AliasCell) -> tuple[Floats, Floats]:
    """Two sets of direction cosines that give the same phases."""
    half = cell.scale @ cell.aliases[int(cell.fill.argmax())] / 2
    middle = np.zeros_like(half)
    if len(half) == 3:  # both must be unit vectors
        across = np.cross(half, np.eye(3)[np.abs(half).argmin()])
        middle = across / np.linalg.norm(across) * math.sqrt(max(1 - half @ half, 0))
    return middle - half, middle + half


def describe_width(cell: AliasCell) -> str:
    angles = [f"±{math.floor(angle * 10 + 1e-6) / 10:g}°" for angle in cell.unambiguous_deg]
    if len(set(angles)) == 1:
        return angles[0]
    return ", ".join(f"{angle} in {axis}" for angle, axis in zip(angles, "xyz", strict=False))


def ambiguity_complaint(cell: AliasCell, lattice_m: Floats) -> str:
    first, second = (describe_direction(cosines) for cosines in confused_directions(cell))
    units = " × ".join(f"{unit:.4g}" for unit in np.linalg.norm(lattice_m, axis=1))
    return (
        f"with every baseline a multiple of {units} m, it cannot tell {first} from {second}. It is unambiguous "
        f"within {describe_width(cell)}: lower signal.max_angle_deg or frequency_hz, or use a finer grid"
    )


def likeliest_confusion(model: Model) -> str | None:
    """The two directions in the field whose phases are most alike."""
    rivals = Rivals.of(model.wraps, 720 if model.array.antennas <= 12 else 60)
    if not np.isfinite(rivals.chi_squared).any():
        return None
    source, rival = np.unravel_index(rivals.chi_squared.argmin(), rivals.chi_squared.shape)
    cosines = rivals.directions[source, : model.array.axes], rivals.cosines[:, source, rival]
    if model.array.measures_frequency:
        cosines = cosines[0], cosines[1] / np.linalg.norm(cosines[1])
    return " and ".join(f"({describe_direction(one)})" for one in cosines)
