"""Tells transmitters from splatter by how a channel's covariance stands out from that of the bins beside it.

Keying's lobes go as sin², so the mean over any run of them is at most a few times the mean over the runs beside it.
That holds for each transmitter's splatter, and so for any mixture of them, in every direction. A transmitter's own
channel stands far higher. The greatest ratio over all beams is the largest generalised eigenvalue of the two
covariances, and its beam nulls the splatter.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gonio.iq.cells import Occupancy
from gonio.iq.eigen import noise_ceiling
from gonio.iq.spectrum import BINS_PER_SAMPLE
from gonio.numerics import Bools, Complexes, Floats, Ints

_FLANK_WIDTHS = 2  # on each side; one width could fall wholly between two lobes
_SPLATTER_CONTRAST = 3.6  # sin² gives up to 3.5 with such flanks, where the run is a third of a lobe
_STRANGER_CONTRAST = 2.0  # enough in a direction where no transmitter stands; empirical
_SOUGHT_WIDTHS_BINS = (4, 8, 16, 32)
_STEPS_IN_A_WIDTH = 4
_LOADING = 1e-4  # of the flanks' power: no null is trusted to be deeper than 40 dB
_EVEN_LEVELS = 2.0  # 3 dB; empirical
_SAME_BEAM = 0.9  # the share of a steering vector that lies along a measured one, with 18° of error at each antenna


@dataclass(frozen=True, eq=False)
class Channel:
    """A run of bins that stands out."""

    bins: slice
    covariance: Complexes
    """Of its source alone, over white noise as strong as the splatter."""
    samples: float


class Contrast:
    def __init__(self, occupancy: Occupancy) -> None:
        self._frames, self._bins = occupancy.spectrum.frames, len(occupancy.whitened)
        self._sums = np.cumsum(occupancy.whitened, axis=0)
        self._identity = np.eye(self._sums.shape[1])

    @property
    def widest_bins(self) -> int:
        """A wider channel leaves no room for its flanks."""
        return self._bins // (1 + 2 * _FLANK_WIDTHS)

    def stands_out(self, bins: slice, steering: Complexes) -> bool:
        """Returns whether those bins hold a source of their own, along that unit vector."""
        width = bins.stop - bins.start
        inside, beside = (part[0] for part in self._means(np.array([bins.start]), width))
        beam = np.linalg.solve(beside, steering)
        if (beam.conj() @ inside @ beam).real > self._limit(width) * (beam.conj() @ beside @ beam).real:
            return True
        # That beam nulls a strong source itself, if the antennas are not quite ideal. The measured vectors do not.
        ratios, vectors = _generalised(inside, beside)
        span = np.linalg.qr(vectors[:, ratios > self._limit(width)])[0]
        return bool(np.square(np.abs(steering.conj() @ span)).sum() > _SAME_BEAM)

    def channels(self, is_free: Bools, known: list[Complexes]) -> Iterator[Channel]:
        """Yields those that stand out among the free bins, from the clearest, with no two side by side.

        `known` has the steering vectors of the transmitters whose splatter it may be.
        """
        is_free, trials = is_free.copy(), []
        for width in (width for width in _SOUGHT_WIDTHS_BINS if width <= self.widest_bins):
            starts = np.arange(0, self._bins - width, width // _STEPS_IN_A_WIDTH)
            starts = starts[np.convolve(~is_free, np.ones(width), "valid")[starts] == 0]
            inside, beside = self._means(starts, width)
            ratios = np.linalg.solve(beside, inside)
            # The largest eigenvalue is at most the root of the sum of their squares, which is cheap.
            is_hopeful = np.einsum("wij,wji->w", ratios, ratios).real > self._limit(width, _STRANGER_CONTRAST) ** 2
            largest = _generalised(inside[is_hopeful], beside[is_hopeful])[0][:, -1]
            trials += [(ratio, start, width) for ratio, start in zip(largest, starts[is_hopeful], strict=True)]
        for ratio, start, width in sorted(trials, reverse=True):
            if ratio < self._limit(width, _STRANGER_CONTRAST) or not is_free[start : start + width].all():
                continue
            channel, arrival = self._channel(int(start), width)
            levels = np.square(np.abs(arrival))
            is_known = any(abs(arrival @ steering.conj()) ** 2 > _SAME_BEAM for steering in known)
            # Where its antennas differ in level, the splatter has bent its phases too.
            if levels.max() < _EVEN_LEVELS * levels.min() and (ratio > self._limit(width) or not is_known):
                is_free[max(start - width, 0) : start + 2 * width] = False
                yield channel

    def _channel(self, start: int, width: int) -> tuple[Channel, Complexes]:
        """Returns the unit vector of its arrival too."""
        inside, beside = (part[0] for part in self._means(np.array([start]), width))
        ratios, vectors = _generalised(inside, beside)
        own = (ratios[-1] - 1) * np.outer(vectors[:, -1], vectors[:, -1].conj())
        noise = np.diag(beside).real.mean() * self._identity
        channel = Channel(slice(start, start + width), own + noise, self._samples(width))
        return channel, vectors[:, -1] / np.linalg.norm(vectors[:, -1])

    def _samples(self, width: int) -> float:
        return self._frames * max(width / BINS_PER_SAMPLE, 1)

    def _limit(self, width: int, contrast: float = _SPLATTER_CONTRAST) -> float:
        return contrast * float(noise_ceiling(len(self._identity), self._samples(width)))

    def _means(self, starts: Ints, width: int) -> tuple[Complexes, Complexes]:
        """Returns the covariance of each run, and that of its two flanks. Sampling wraps the band round."""

        def before(bins: Ints) -> Complexes:
            turns, last = np.divmod(bins - 1, self._bins)
            return self._sums[last] + turns[:, None, None] * self._sums[-1]

        flank = _FLANK_WIDTHS * width
        inside = before(starts + width) - before(starts)
        beside = (before(starts + width + flank) - before(starts - flank) - inside) / (2 * flank)
        loading = _LOADING * np.einsum("wii->w", beside).real
        return inside / width, beside + loading[:, None, None] * self._identity


def _generalised(inside: Complexes, beside: Complexes) -> tuple[Floats, Complexes]:
    """Returns the ratios from the least, and as columns the arrivals b for which inside = Σ ratio·b·bᴴ."""
    root = np.linalg.cholesky(beside)
    inverse = np.linalg.inv(root)
    ratios, vectors = np.linalg.eigh(inverse @ inside @ inverse.conj().mT)
    return ratios, root @ vectors
