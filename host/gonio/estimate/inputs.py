"""Checks the arrays that callers pass, and turns I/Q snapshots into pair phases."""

import numpy as np
from numpy.typing import ArrayLike

from gonio.errors import DataError
from gonio.estimate.noise import NOISE_RANGE_DEG
from gonio.numerics import Floats
from gonio.tables.array import Array


def real_numbers(name: str, values: ArrayLike) -> Floats:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise DataError(f"{name} must be an array of real numbers") from None


def per_row(name: str, values: ArrayLike, rows: int) -> Floats:
    numbers = real_numbers(name, values)
    if numbers.shape not in ((), (1,), (rows,)):
        raise DataError(f"{name} must be one number or one for each of the {rows} rows, not {numbers.shape}")
    return np.broadcast_to(numbers, (rows,))


def noise_per_row(noise_deg: ArrayLike, rows: int) -> Floats:
    noises_deg = per_row("noise_deg", noise_deg, rows)
    if not ((noises_deg >= NOISE_RANGE_DEG[0]) & (noises_deg <= NOISE_RANGE_DEG[1])).all():
        raise DataError("noise_deg must be from {:g} to {:g} degrees".format(*NOISE_RANGE_DEG))
    return noises_deg


def pair_phases_rad(array: Array, values: ArrayLike) -> Floats:
    """(rows, pairs), from radians of that shape, one such row, or complex snapshots."""
    try:
        given = np.asarray(values)
    except ValueError:
        raise DataError("the rows of phases differ in length") from None
    if np.iscomplexobj(given):
        return snapshot_phases_rad(array, given)
    phases = np.atleast_2d(real_numbers("phases", given))
    if phases.ndim != 2 or phases.shape[1] != len(array.pairs):
        raise DataError(
            f"phases must be shaped (rows, {len(array.pairs)}), a column for each of the pairs "
            f"{list(array.pairs)}, and are {given.shape}"
        )
    return phases


def snapshot_phases_rad(array: Array, snapshots: ArrayLike) -> Floats:
    """A row for each block of (antennas, samples), from its covariance's strongest eigenvector."""
    given = np.asarray(snapshots)
    blocks = given[:, None] if given.ndim == 1 else given
    blocks = blocks[None] if blocks.ndim == 2 else blocks
    if not np.iscomplexobj(given) or blocks.ndim != 3 or blocks.shape[1] != array.antennas or not blocks.shape[2]:
        raise DataError(
            f"I/Q must be complex and shaped ({array.antennas}, samples) or (fixes, {array.antennas}, "
            f"samples), for {array.antennas} antennas, and is {given.dtype} shaped {given.shape}"
        )
    covariance = np.zeros((len(blocks), array.antennas, array.antennas), complex)
    with np.errstate(all="ignore"):
        for start in range(0, blocks.shape[2], 65536):  # a mapped file may be larger than memory
            piece = blocks[:, :, start : start + 65536].astype(complex)
            covariance += piece @ piece.conj().transpose(0, 2, 1)
        # Equal power per channel, so that one receiver's gain does not outweigh the others.
        levels = np.sqrt(np.einsum("rii->ri", covariance).real)
        covariance /= levels[:, :, None] * levels[:, None, :]
    usable = np.isfinite(covariance).all(axis=(1, 2))
    phases = np.full((len(blocks), array.antennas), np.nan)
    phases[usable] = np.angle(np.linalg.eigh(covariance[usable])[1][:, :, -1])
    return np.asarray(phases @ array.incidence.T)
