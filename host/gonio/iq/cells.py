"""Finds a spectrum's occupied bins, and gathers neighbours that hold the same sources into cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gonio.iq.eigen import FAINTEST, count_sources, noise_ceiling
from gonio.iq.estimator import Covariances
from gonio.iq.spectrum import BINS_PER_SAMPLE, Spectrum
from gonio.numerics import Bools, Complexes, Floats

_FALSE_BINS = 0.003  # in each block
_DYNAMIC_RANGE = 1e-8
_MOST_CELLS = 256
_MARGIN = 1.3
_CORE = 0.1


@dataclass(frozen=True, eq=False)
class Occupancy:
    spectrum: Spectrum
    in_band: Bools

    @cached_property
    def powers(self) -> Floats:
        """(bins, channels)"""
        return np.maximum(np.einsum("bii->bi", self.spectrum.covariances).real, 0)

    @cached_property
    def is_occupied(self) -> Bools:
        """Noise shares nothing between channels, at any level. K times its summed |coherence|² is gamma-distributed."""
        from scipy.special import gammainccinv

        levels = np.where(self.powers > 0, self.powers, np.inf)
        shared = np.triu(np.square(np.abs(self.spectrum.covariances)) / levels[:, :, None] / levels[:, None, :], 1)
        channels, frames = levels.shape[1], self.spectrum.frames
        pairs = channels * (channels - 1) // 2
        limit = min(gammainccinv(pairs, _FALSE_BINS / len(levels)) * (1 + channels / frames) / frames, 0.98 * pairs)
        total = self.powers.sum(axis=1)
        return np.asarray((shared.sum(axis=(1, 2)) > limit) & (total > _DYNAMIC_RANGE * total.max()) & self.in_band)

    @cached_property
    def noise(self) -> Floats:
        """Each channel's, in a bin: the usual power of the empty bins or, in a full band, the weakest eigenvalues."""
        is_empty = self.in_band & ~self.is_occupied
        least = _DYNAMIC_RANGE * self.powers.max(axis=0) + 1e-30
        if is_empty.sum() > 0.1 * self.in_band.sum():
            return np.maximum(np.median(self.powers[is_empty], axis=0), least)
        usual = np.median(self.powers[self.in_band], axis=0) + least
        values = np.linalg.eigvalsh(self.spectrum.covariances[self.in_band] / np.sqrt(np.outer(usual, usual)))
        return np.maximum(usual * np.median(values[:, : max(len(usual) // 2, 1)]), least)

    @cached_property
    def whitened(self) -> Complexes:
        return np.asarray(self.spectrum.covariances / np.sqrt(np.outer(self.noise, self.noise)))

    @cached_property
    def excess(self) -> Floats:
        """Each bin's power over the noise, less the noise."""
        return (self.powers / self.noise).mean(axis=1) - 1

    def cells(self) -> list[slice]:
        """From the strongest free bin outwards, for as long as its sources explain the neighbours."""
        bins, frames = np.flatnonzero(self.is_occupied), self.spectrum.frames
        strengths = np.where(self.is_occupied, (self.powers / self.noise).sum(axis=1), 0)
        cells: list[slice] = []
        while len(bins) and strengths.any() and len(cells) < _MOST_CELLS:
            seed = int(strengths.argmax())
            taken = np.flatnonzero(strengths == 0)
            at = np.searchsorted(taken, seed)
            low, high = taken[at - 1] + 1 if at else 0, taken[at] if at < len(taken) else len(strengths)
            values, vectors = (part[..., ::-1] for part in np.linalg.eigh(self.whitened[seed]))
            count = int(count_sources(values[None], np.array([frames]))[0])
            others = low + np.flatnonzero(~self._is_explained(slice(low, high), vectors[:, count:]))
            cell = slice(
                int(others[others < seed].max(initial=low - 1)) + 1, int(others[others > seed].min(initial=high))
            )
            strengths[cell] = 0
            cells.append(cell)
        return cells

    def _is_explained(self, bins: slice, outside: Complexes) -> Bools:
        """Whether only noise is left along those vectors."""
        matrices, spare = self.whitened[bins], outside.shape[1]
        left = outside.conj().T @ matrices @ outside
        noise = np.einsum("bii->b", left).real / spare
        # The largest eigenvalue stands at most this far above the mean, and just so far if it stands alone.
        excess = np.sqrt(np.maximum(np.square(np.abs(left)).sum(axis=(1, 2)) - spare * noise**2, 0))
        allowed = (
            _MARGIN
            * (noise_ceiling(spare, self.spectrum.frames) - 0.9)
            * np.minimum(noise, 2)
            * max(spare / 4, 1) ** 0.5
        )
        tolerance = FAINTEST * np.einsum("bii->b", matrices).real
        return np.asarray((excess <= allowed + tolerance) & (noise <= 3 + tolerance))

    def summed(self, cells: list[slice]) -> Covariances:
        """Of each one's strong bins, since its skirts may hold another's splatter; at the middle of their power."""
        spectrum, signal = self.spectrum, np.maximum((self.powers / self.noise).mean(axis=1) - 1, 1e-9)
        cores = [cell.start + np.flatnonzero(signal[cell] > _CORE * signal[cell].max() - 0.5) for cell in cells]
        return Covariances(
            np.array([self.whitened[core].sum(axis=0) for core in cores]),
            spectrum.frames * np.maximum(np.array([len(core) for core in cores]) / BINS_PER_SAMPLE, 1),
            np.array([np.average(spectrum.frequency_hz[core], weights=signal[core]) for core in cores]),
        )
