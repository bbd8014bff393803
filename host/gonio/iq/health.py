"""Finds a receiver's faults in its samples: dead channels, clipping, and a wrong count of interleaved channels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gonio.numerics import Bools, Complexes, Floats

_LOOKED_AT = 2048  # samples of each channel
_CLIPPED_SHARE = 0.005
_MOST_INTERLEAVED = 16


def dead_channels(coherences: Complexes, samples: Floats) -> Bools:
    """(matrices, channels): those that are silent, or share nothing with the rest while these clearly do."""
    channels = coherences.shape[-1]
    is_silent = np.einsum("rii->ri", coherences).real == 0
    shared = (np.abs(coherences) * (1 - np.eye(channels))).max(axis=2)
    chance = np.sqrt((9 + np.log(channels)) / samples)[:, None]
    usual = np.median(shared, axis=1, keepdims=True)
    is_apart = (shared < np.maximum(chance, 0.05)) & (usual > np.minimum(2 * chance, 0.9)) & (shared < usual / 2)
    # Two sources may cancel in each of a live channel's pairs, and yet the others together still predict it.
    for row in np.flatnonzero(is_apart.any(axis=1) & (samples > 2 * channels)).tolist():
        predicted = 1 - 1 / np.diag(np.linalg.inv(coherences[row] + 1e-6 * np.eye(channels))).real
        is_apart[row] &= predicted < max((channels + 6 * np.sqrt(channels)) / samples[row], 0.01)
    return np.asarray(is_silent | is_apart)


def clipping_channels(samples: NDArray[Any]) -> list[int]:
    """Of (channels, samples). Clipping piles samples on the extreme value, whatever the format's scale."""
    taken = samples[:, :: max(samples.shape[1] // _LOOKED_AT, 1)]
    parts = np.hstack([taken.real, taken.imag]) if np.iscomplexobj(taken) else taken
    extremes = np.maximum(*[(parts == end[:, None]).sum(axis=1) for end in (parts.min(axis=1), parts.max(axis=1))])
    clipping, least = [], max(_CLIPPED_SHARE * parts.shape[1], 4)
    for channel in np.flatnonzero(extremes > least).tolist():
        counts = np.unique(parts[channel], return_counts=True)[1]
        # A clean tone dwells near its extremes too, but on several values; and a keyed one has few values.
        if len(counts) > 12 and any(end[0] > max(3 * end[1:4].max(), least) for end in (counts, counts[::-1])):
            clipping.append(channel)
    return clipping


def likelier_channels(interleaved: Complexes, channels: int) -> int | None:
    """Another count of channels that the samples clearly have.

    The product of two neighbours has a mean that depends on their channels, and so repeats with the true count.
    """
    values = interleaved[:60_000] - interleaved[:60_000].mean()
    products = values[1:] * values[:-1].conj()
    products = products - products.mean()
    power = np.mean(np.abs(products) ** 2)
    if len(products) < 40 * _MOST_INTERLEAVED or not 0 < power < np.inf:
        return None

    def explained(count: int) -> float:
        means = products[: len(products) // count * count].reshape(-1, count).mean(axis=0)
        return float(np.mean(np.abs(means) ** 2) / power - count / len(products))

    shares = {count: explained(count) for count in range(2, _MOST_INTERLEAVED + 1) if count % channels}
    best = max(shares.values(), default=0)
    if best < 200 / len(products) or explained(channels) > 0.6 * best:
        return None
    return next(count for count, share in shares.items() if share > 0.9 * best)
