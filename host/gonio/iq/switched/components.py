"""Takes a band's signals apart. Each has its own cells, and its own signature: its gain in each copy."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from gonio.iq.switched.cells import excess_power, wiener_weights
from gonio.iq.switched.clock import ClockRatio, find_ratio, frame_turns
from gonio.iq.switched.copies import Copies
from gonio.iq.switched.spectrum import covariance_of, powers_of
from gonio.numerics import Complexes, Floats

_MOST_COMPONENTS = 3
_MOST_OTHERS = 0.25  # a cell is left out if other signals in it have this share of the signal's power
_LEAST_OF_CELL = 0.4  # the next signal starts from cells in which it has this share of the power
_LEAST_WEIGHT = 1e-3  # so that a signal too faint for any cell is still looked for in all of them together
_ROUNDS, _SETTLED = 2, 0.9995  # of weights from the signature, and the signature from the weights
_PATCH = (3, 7)  # frames and bins
_EDGE_BINS = 20
_EDGE_SIGMAS = 4.0


@dataclass(frozen=True, eq=False)
class Component:
    signature: Complexes
    """Of unit length."""
    variance: float
    """Of each of its entries, from the noise."""
    stray: Complexes
    """The signature of the next signal in its cells. Its squared length is that one's power over its own."""
    by_frame: Complexes
    """(frames, copies): what each frame adds to the signature."""
    frame_shares: Floats
    """Each frame's part of its variance."""
    excess: Floats
    """(frames, bins): the signal's own power, over the whole channel."""
    ratio: ClockRatio


def find_components(
    copies: Copies, band: slice, seed: Floats, nominal_hz: float, prior: ClockRatio
) -> Iterator[Component]:
    """Yields the strongest signal in the band, then the strongest in the cells that it leaves, and so on."""
    cells = np.ascontiguousarray(copies.cells[:, :, band])
    totals = powers_of(cells).sum(axis=0)
    weights, is_free = wiener_weights(seed[:, band]) + _LEAST_WEIGHT, np.ones(totals.shape, bool)
    for _ in range(_MOST_COMPONENTS):
        by_frame = (cells * weights).transpose(1, 0, 2) @ cells.conj().transpose(1, 2, 0)
        ratio = find_ratio(by_frame, copies.harmonics, copies.times_s, copies.cycle_hz, nominal_hz, prior)
        turns = frame_turns(copies.harmonics, copies.times_s, nominal_hz * (1 + ratio.ppm * 1e-6) - copies.cycle_hz)
        aligned = cells * turns[:, :, None]
        values, vectors = np.linalg.eigh(
            (turns.T[:, :, None] * by_frame * turns.T[:, None].conj()).sum(axis=0, dtype=complex)
        )
        for _ in range(_ROUNDS):
            powers = powers_of(_along(vectors[:, -1], aligned))
            excess, others = excess_power(powers, 1), _others_power(totals - powers, len(cells))
            is_clear = is_free & (_smoothed(others - _MOST_OTHERS * excess) <= 0)
            weights = wiener_weights(excess * is_clear)
            if not weights.any():  # the signature is a blend, which no cell holds alone
                weights = wiener_weights(excess * is_free)
            if not weights.any():
                return
            flat, before = (aligned * np.sqrt(weights)).reshape(len(cells), -1), vectors[:, -1]
            values, vectors = np.linalg.eigh(covariance_of(flat))
            if abs(np.vdot(before, vectors[:, -1])) > _SETTLED:
                break
        own = np.zeros(seed.shape, np.float32)
        own[:, band] = excess * (weights > 0)
        yield _component(aligned, weights, values, vectors, own, ratio)
        is_free &= _smoothed(others - _LEAST_OF_CELL * (others + excess)) > 0
        weights = wiener_weights(others * is_free)
        if not weights.any():
            return


def edges_reached(copies: Copies, component: Component, level: float, nominal_hz: float) -> int:
    """Returns at how many of the channel's two edges the signal may go on, given its mean power in a cell.

    It must be clearly under half of that there, unless the edge plainly belongs to another signal. A narrow one must
    not lie there at all: a frame's transform wraps, so it may be a trace of what the other edge cuts through.
    """
    count, _, bins = copies.cells.shape
    width, is_on = max(min(bins // 10, _EDGE_BINS), bins // 25, 1), component.excess.any(axis=1)
    drift_hz = nominal_hz * (1 + component.ratio.ppm * 1e-6) - copies.cycle_hz
    turns, reached = frame_turns(copies.harmonics, copies.times_s[is_on], drift_hz)[:, :, None], 0
    for edge in (slice(width), slice(-width, None)):
        cells = copies.cells[:, is_on, edge] * turns
        own, sigma = np.mean(np.abs(_along(component.signature, cells)) ** 2) - 1, cells[0].size ** -0.5
        others = np.mean(np.abs(cells) ** 2) * count - count - own
        is_anothers = others > max(own / 4, _EDGE_SIGMAS * sigma * count**0.5)
        is_mostly_there = component.excess[:, edge].sum() > component.excess.sum() / 2
        reached += bool(is_mostly_there or (own + sigma > level / 2 and not is_anothers))
    return reached


def _along(signature: Complexes, cells: Complexes) -> Complexes:
    return (signature.conj().astype(np.complex64) @ cells.reshape(len(cells), -1)).reshape(cells.shape[1:])


def _smoothed(powers: Floats) -> Floats:
    """Cells are chosen in patches. Singly, those of a random blend would be chosen where it happens to look pure."""
    if not (powers > 0).any():
        return powers
    return np.asarray(ndimage.uniform_filter(powers.astype(float), _PATCH, mode="nearest").round(3))


def _others_power(left: Floats, copies: int) -> Floats:
    """Returns the power of other signals in each cell, from what the signature leaves."""
    return excess_power(left / (copies - 1), copies - 1) * (copies - 1)


def _component(
    cells: Complexes,
    weights: Floats,
    values: Floats,
    vectors: Complexes,
    excess: Floats,
    ratio: ClockRatio,
) -> Component:
    """Measures the errors of an eigenvector of Σ w·y·yᴴ, whose eigenvalues are given.

    With z = vᴴy, its error is Σ w·n·z* over the gap between the eigenvalues of the signal and the noise. Noise alone
    spreads those: K looks at M copies lift a signal s to s + c + c/s, with c = M/K (Baik, Ben Arous and Péché, 2005).
    """
    signature = vectors[:, -1]
    along = _along(signature, cells)
    powers, total = np.abs(along) ** 2, float(weights.sum(dtype=float))
    crowding = len(cells) * float(np.square(weights).sum(dtype=float)) / total**2
    first, second = (_unlifted(value / total - 1, crowding) for value in values[:-3:-1])
    frame_shares = (weights**2 * powers).sum(axis=1, dtype=float)
    gap = total * np.sqrt(max(first**2 - crowding, 1e-12))
    noise_edge = 2 * np.sqrt(crowding) + crowding
    has_second = values[-2] / total - 1 > noise_edge * (1 + _EDGE_SIGMAS / len(cells) ** (2 / 3))
    return Component(
        signature,
        float(frame_shares.sum() / gap**2),
        vectors[:, -2] * np.sqrt(second / first) * has_second,
        (cells.transpose(1, 0, 2) @ (weights * along.conj())[..., None])[..., 0] / values[-1],
        frame_shares / frame_shares.sum(),
        excess,
        ratio,
    )


def _unlifted(lifted: float, crowding: float) -> float:
    """Solves s + c + c/s for s. Under the noise's edge there is no root, and √c stands for none."""
    half = (lifted - crowding) / 2
    return float(half + np.sqrt(half**2 - crowding)) if half > np.sqrt(crowding) else float(np.sqrt(crowding))
