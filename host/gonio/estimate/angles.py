"""From direction cosines to angles, and from the bound to each angle's standard deviation."""

import math

import numpy as np

from gonio.estimate.arcs import arcsin_deg, azimuth_deg
from gonio.estimate.bearings import Bearings
from gonio.numerics import Floats, wrap_deg
from gonio.tables.model import Model
from gonio.tables.zone import Zone

_DEG = 180 / math.pi
_SMALL = 1e-12


def angles_of(model: Model, cosines: Floats, stretch: Floats | float = 1.0, scale: Floats | float = 1.0) -> Bearings:
    out = Bearings.empty(model.array, cosines.shape[1])
    fill_angles(model, cosines, stretch, scale, out)
    return out


def fill_angles(model: Model, cosines: Floats, stretch: Floats | float, scale: Floats | float, out: Bearings) -> None:
    """Writes all but confidence and validity.

    `cosines` is (axes, rows), and `stretch` and `scale` are as in gonio.tables.wraps.
    """
    if len(cosines) == 1:
        _fill_line(model, cosines[0], stretch * scale, out)
        return
    assert out.el_deg is not None and out.uy is not None and out.uz is not None
    zone = model.field if isinstance(model.field, Zone) else None
    spread = stretch * scale
    if out.frequency_hz is not None:
        length = np.maximum(np.sqrt(np.einsum("ar,ar->r", cosines, cosines)), 1e-9)
        out.frequency_hz[:] = model.array.signal.frequency_hz * (1 / stretch if zone else length)
        out.ux[:], out.uy[:], out.uz[:] = cosines / length
        spread = spread / length
        squares = out.ux**2 + out.uy**2
    else:
        out.ux[:], out.uy[:] = cosines
        squares = np.einsum("ar,ar->r", cosines, cosines)
        np.sqrt((1 - squares).clip(0, 1), out=out.uz)
    radii = np.sqrt(squares, out=squares)
    azimuth_deg(out.ux, out.uy, radii, out.az_deg)
    if zone or out.frequency_hz is not None:
        out.uz.clip(*(zone.heights if zone else (-1, 1)), out=out.uz)
    arcsin_deg(out.uz, np.sqrt(1 - out.uz**2) if zone else radii, out.el_deg)
    if out.frequency_hz is None:
        _fill_sigmas(*_plane_variances(model, zone, spread, out), out)
    else:
        _fill_sigmas(*_solid_variances(model, zone, spread, out), out)


def fill_one_elevation(az_rad: Floats, el_deg: float, out: Bearings) -> None:
    """Writes the directions of sources that all stand at one elevation."""
    assert out.el_deg is not None and out.uy is not None and out.uz is not None
    out.az_deg[:], out.el_deg[:] = -wrap_deg(-_DEG * az_rad), el_deg
    radius, out.uz[:] = math.cos(el_deg / _DEG), math.sin(el_deg / _DEG)
    az_rad = az_rad.astype(np.float32)  # five times as fast, and good to a hundred-thousandth of a degree
    out.ux[:], out.uy[:] = radius * np.sin(az_rad), radius * np.cos(az_rad)


def fill_sigmas_from(covariances: Floats, azimuth_error_deg: float, out: Bearings) -> None:
    """Replaces the sigmas, from (axes, axes, rows): of the azimuth at one elevation, or else of the cosines."""
    own, of_azimuths = np.maximum(covariances[0, 0], 0), math.radians(azimuth_error_deg) ** 2
    if out.uy is None:
        slopes_squared = np.maximum(1 - out.ux**2, np.sqrt(own) / 2)
        out.sigma_deg[:] = _DEG * np.sqrt(own / slopes_squared + of_azimuths)
        return
    squares = out.ux**2 + out.uy**2 + _SMALL
    if len(covariances) == 1:
        _fill_sigmas((own + of_azimuths) * squares, np.zeros_like(own), squares, out)
        return
    level, both = np.array([out.ux, out.uy]), np.maximum(own + covariances[1, 1], _SMALL)
    radial = np.clip(np.einsum("ar,abr,br->r", level, covariances, level) / squares, 0, both)
    upward = radial / np.maximum(1 - squares, np.sqrt(both) / 2)
    _fill_sigmas(both - radial + of_azimuths * squares, upward, squares, out)


def _fill_line(model: Model, cosines: Floats, spread: Floats | float, out: Bearings) -> None:
    out.ux[:] = cosines
    sines = cosines.clip(-1, 1)
    slopes = np.square(sines)
    arcsin_deg(sines, np.sqrt(np.subtract(1, slopes, out=slopes), out=slopes), out.az_deg)
    sigma = math.sqrt(model.cosine_covariance[0, 0]) * spread
    # Towards endfire the slope has no limit, but the error stays near sqrt(2σ).
    np.divide(sigma * _DEG, slopes.clip(np.sqrt(sigma / 2), np.inf, out=slopes), out=out.sigma_deg)


def _plane_variances(
    model: Model, zone: Zone | None, spread: Floats | float, out: Bearings
) -> tuple[Floats, Floats, Floats]:
    """The variances across the azimuth and in elevation, as angles on the sky; and the squared radius."""
    assert out.uy is not None
    (xx, xy), (_, yy) = model.cosine_covariance.tolist()
    x, y, squared = out.ux.astype(np.float32), out.uy.astype(np.float32), np.square(spread, dtype=np.float32)
    x += np.float32(_SMALL)
    radial = 2 * xy * x * y
    x *= x
    y *= y
    radial += xx * x
    radial += yy * y
    radius_squared = np.add(x, y, out=x)
    radial /= radius_squared
    across = xx + yy - radial
    if zone:
        # The band is taken as a Gaussian prior of the same variance on the radius.
        radii = np.sqrt(1 - np.square(zone.heights))
        known = radial / (radial + float(np.ptp(radii)) ** 2 / 12 / squared)
        across, radial = across - known * (across - (xx * yy - xy * xy) / radial), radial * (1 - known)
    # Towards the horizon the slope has no limit, but the error stays near sqrt(2σ).
    radial /= np.subtract(1, radius_squared, out=y).clip(np.sqrt((xx + yy) * squared) / 2, np.inf, out=y)
    across *= squared
    radial *= squared
    return across, radial, radius_squared


def _solid_variances(
    model: Model, zone: Zone | None, spread: Floats | float, out: Bearings
) -> tuple[Floats, Floats, Floats]:
    assert out.uy is not None and out.uz is not None
    x, y, z = (part.astype(np.float32) for part in (out.ux + _SMALL, out.uy, out.uz))
    radius = np.sqrt(x * x + y * y)
    east, north = x / radius, y / radius
    sideways, upwards = np.array([north, -east, 0 * z]), np.array([-z * east, -z * north, radius])

    def product(matrix: Floats, first: Floats, second: Floats) -> Floats:
        return np.asarray(np.einsum("ar,ar->r", first, matrix.astype(np.float32) @ second))

    covariance, squared = model.cosine_covariance, np.square(spread)
    if zone is None:
        across, upward = product(covariance, sideways, sideways), product(covariance, upwards, upwards)
        return across * squared, upward * squared, radius**2
    # On the sphere, only the information along it counts.
    information = np.linalg.inv(covariance)
    ss, su, uu = (product(information, *ends) for ends in ((sideways,) * 2, (sideways, upwards), (upwards,) * 2))
    low_deg, high_deg = zone.elevation_deg
    uu = uu + 12 * squared / max(np.radians(high_deg - low_deg) ** 2, _SMALL)
    determinant = ss * uu - su * su
    return uu / determinant * squared, ss / determinant * squared, radius**2


def _fill_sigmas(across: Floats, upward: Floats, radius_squared: Floats, out: Bearings) -> None:
    assert out.az_sigma_deg is not None

    def write(variance: Floats, column: Floats) -> None:
        np.sqrt(variance, out=variance)
        variance *= _DEG
        column[:] = variance.clip(0, 180, out=variance)

    write(across + upward, out.sigma_deg)
    write(np.divide(across, radius_squared.clip(0, 1, out=radius_squared), out=across), out.az_sigma_deg)
    if out.el_sigma_deg is not None:
        write(upward, out.el_sigma_deg)
