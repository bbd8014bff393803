"""The transmitters in a radio spectrum. Each is a channel and a direction (docs/method.md)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gonio.iq.cells import Occupancy
from gonio.iq.estimator import Estimates, Estimator
from gonio.iq.sources import Picture
from gonio.iq.spectrum import NOISE_BINS, Spectrum
from gonio.numerics import Floats, angle_between_deg

_SAME_SIGMAS = 4.0
_SAME_DEG = 0.3
_NEAR_DEG = 4.0
_GAP_BINS = 3
_PEDESTAL = 0.02
_SPLATTER_MARGIN = 4.0
_LEAST_SPLATTER = 0.2
_DIP = 0.1  # between two transmitters in one direction, against the weaker
_LEAST_VOID_SNR = 2.0
_FAINT = 30.0  # at most this far over the noise, and at least this far under the strongest


@dataclass(eq=False)
class _Part:
    """One direction, and its power over the noise in every bin."""

    row: dict[str, Any]
    direction: Floats
    powers: Floats
    is_alone: bool = True
    """In its cell."""

    @property
    def peak(self) -> int:
        return int(self.powers.argmax())

    @property
    def width(self) -> int:
        """In bins, within 10 dB of its peak."""
        return int(np.count_nonzero(self.powers > self.powers.max() / 10))

    def edges(self, share: float) -> tuple[int, int]:
        """The bins between which all but that share of its power lies."""
        totals = np.cumsum(self.powers)
        low, high = np.searchsorted(totals, np.array([share / 2, 1 - share / 2]) * totals[-1]).tolist()
        return low, high

    def points_like(self, other: "_Part") -> bool:
        allowed_deg = _SAME_SIGMAS * np.hypot(self.row["sigma_deg"], other.row["sigma_deg"]) + _SAME_DEG
        return bool(angle_between_deg(self.direction, other.direction) <= allowed_deg)


def find_transmitters(
    estimator: Estimator, spectrum: Spectrum, band_hz: tuple[float, float], sources: int | None
) -> tuple[list[dict[str, Any]], Picture]:
    """Rows by frequency. With `sources`, that many: the strongest, parted further if the data show too few."""
    occupancy = Occupancy(spectrum, (spectrum.frequency_hz >= band_hz[0]) & (spectrum.frequency_hz <= band_hz[1]))
    cells = occupancy.cells()
    beam_deg = float(np.degrees(estimator.manifold.beam))
    parts = _joined(_parts(estimator, occupancy, cells, None), occupancy, beam_deg) if cells else []
    strongest = max((part.powers.max() for part in parts), default=0.0)
    parts = [part for part in parts if not _is_mixed_splatter(part, strongest, estimator, occupancy)]
    is_short = sum(part.row["valid"] for part in parts) < (sources or 0)
    if not parts or (is_short and sources and sources < estimator.tables.array.antennas):
        # A source too weak for any one bin may still show in the whole band.
        bins = np.flatnonzero(occupancy.is_occupied if parts and len(cells) < 4 else occupancy.in_band)
        parts = _parts(estimator, occupancy, [slice(bins[0], bins[-1] + 1)], sources)
        parts = parts if sources else [part for part in parts if part.row["valid"]]
    parts = sorted(parts, key=lambda part: (not part.row["valid"], -part.powers.sum()))[:sources]
    parts.sort(key=lambda part: sum(part.edges(0.5)))
    return [part.row | _measures(part, spectrum) for part in parts], _picture(occupancy, parts)


def _parts(estimator: Estimator, occupancy: Occupancy, cells: list[slice], sources: int | None) -> list[_Part]:
    summed = occupancy.summed(cells)
    found = estimator.estimate(summed, sources)
    found = found if sources else found[found.is_heard]
    parts = []
    for number in np.unique(found.cells).tolist():
        own, cell = found[found.cells == number], cells[number]
        powers = _powers(estimator, occupancy, cell, own, summed.frequency_hz[number])
        for row, direction, values in zip(own.bearings.rows(), own.bearings.directions, powers, strict=True):
            # What fits no direction is shown only if it is strong, and its cell has nothing better.
            is_shown = (
                values.max() > _LEAST_VOID_SNR and not own.bearings.valid.any() and values.sum() >= powers.sum(1).max()
            )
            if row["valid"] or is_shown or sources:
                spread = np.zeros(len(occupancy.in_band))
                spread[cell] = values
                parts.append(_Part(row, direction, spread, len(own.cells) == 1))
    return parts


def _powers(estimator: Estimator, occupancy: Occupancy, cell: slice, own: Estimates, hertz: float) -> Floats:
    """(sources, bins): each one's power in a channel, over the noise."""
    matrices, antennas = occupancy.whitened[cell], estimator.tables.array.antennas
    if len(own.cells) == 1:
        return np.asarray(np.maximum(np.einsum("bii->b", matrices).real / antennas - 1, 1e-9)[None])
    steering = estimator.raw_steering(own.bearings.directions, hertz)
    unmixing = np.linalg.pinv(steering.T, rtol=1e-3)
    powers = np.einsum("si,bij,sj->sb", unmixing, matrices - np.eye(antennas), unmixing.conj()).real
    return np.asarray(np.maximum(powers / antennas, 1e-9))


def _joined(parts: list[_Part], occupancy: Occupancy, beam_deg: float) -> list[_Part]:
    """A transmitter's pieces from several cells are joined, and its splatter is no other transmitter."""
    excess = (occupancy.powers / occupancy.noise).mean(axis=1) - 1
    kept: list[_Part] = []
    splatters: list[tuple[_Part, Floats]] = []
    for part in sorted(parts, key=lambda part: (not part.row["valid"], -part.powers.max())):
        # Splatter from directions within a beam of each other reads as one direction between them.
        reach_deg = (beam_deg if part.is_alone else _NEAR_DEG) if part.row["valid"] else 180
        near = [
            values for other, values in splatters if angle_between_deg(part.direction, other.direction) <= reach_deg
        ]
        is_splatter = part.powers < _SPLATTER_MARGIN * sum(near) + 0.3
        if near and is_splatter[part.powers > part.powers.max() / 2].mean() > 0.7 and not _stands_out(part, excess):
            continue
        if owner := next((other for other in kept if _belongs(part, other)), None):
            if part.row["valid"] == owner.row["valid"]:
                is_surer = part.row["sigma_deg"] < owner.row["sigma_deg"] / 1.5
                owner.row = part.row if is_surer and part.powers.max() > owner.powers.max() / 4 else owner.row
                owner.powers = owner.powers + part.powers
        else:
            kept.append(part)
            if (values := _splatter(part, excess)).any():
                splatters.append((part, values))
    pieces = [(piece, part) for part in kept for piece in _split(part, _splatter(part, excess))]
    return [piece for piece, part in pieces if piece.peak == part.peak or _stands_out(piece, excess)]


def _stands_out(part: _Part, excess: Floats) -> bool:
    """Whether the spectrum is far lower on both sides of it. One lobe of splatter has others like it beside it."""
    near = np.arange(part.width + 2, 3 * part.width + 24)
    beside = max(float(np.median(excess[(part.peak + side * near) % len(excess)])) for side in (-1, 1))
    return bool(part.powers.max() > 6 * max(beside, 0.2))


def _is_mixed_splatter(part: _Part, strongest: float, estimator: Estimator, occupancy: Occupancy) -> bool:
    """Splatter from several directions can read as a faint source in another, which is as loud beside its channel."""
    level, (low, high) = part.powers.max(), part.edges(0.1)
    if level > min(_FAINT, strongest / _FAINT) or 4 * (high - low) > len(part.powers):
        return False
    steering = estimator.raw_steering(part.direction[None], occupancy.spectrum.frequency_hz[part.peak])[0]
    own = np.median(occupancy.power_towards(steering, np.flatnonzero(part.powers > level / 2)))
    away = np.arange(_GAP_BINS, 2 * (high - low) + 44)
    sides = [np.quantile(occupancy.power_towards(steering, bins), 0.8) for bins in (low - away, high + away)]
    # One loud side may be a real neighbour, which only a source above the noise can be told from.
    return bool((min(sides) if level > 1 else max(sides)) > own / 3)


def _belongs(part: _Part, other: _Part) -> bool:
    own, others = np.flatnonzero(part.powers), np.flatnonzero(other.powers)
    touches = own[0] <= others[-1] + _GAP_BINS and others[0] <= own[-1] + _GAP_BINS
    if not part.row["valid"]:
        return bool(touches and (part.powers.max() < other.powers.max() / 10 or part.points_like(other)))
    is_faint = part.powers.max() < other.powers.max() / 100
    if is_faint and part.powers.max() < 1 and angle_between_deg(part.direction, other.direction) < _NEAR_DEG:
        return True
    return bool(touches or (is_faint and abs(part.peak - other.peak) < 2 * other.width)) and part.points_like(other)


def _splatter(part: _Part, excess: Floats) -> Floats:
    """The most that its keying puts in each bin. That falls as 1/distance², and is measured on its quieter side."""
    bins, width = len(excess), part.width
    near = np.arange(2 * width, 5 * width)
    levels = [2.5 * np.quantile(excess[(part.peak + side * near) % bins] * near**2, 0.4) for side in (-1, 1)]
    if 10 * width > bins or not _LEAST_SPLATTER * near.mean() ** 2 < min(levels) < part.powers.max() * width**2:
        return np.zeros(bins)
    distances = bins / np.pi * np.abs(np.sin(np.pi * (np.arange(bins) - part.peak) / bins))  # sampling wraps it round
    return np.asarray(min(levels) / np.maximum(distances, width) ** 2)


def _split(part: _Part, splatter: Floats) -> list[_Part]:
    """Two transmitters may stand in one direction. A deep, wide dip parts them."""
    powers, peak = part.powers, part.peak
    smooth = np.convolve(powers, np.ones(2 * _GAP_BINS + 1), "same")
    least = np.maximum(
        _SPLATTER_MARGIN * splatter + 1, powers[peak] / 100 * (np.abs(np.arange(len(powers)) - peak) < 3 * part.width)
    )
    for side in (1, -1):
        bins = np.arange(peak, len(powers)) if side > 0 else np.arange(peak, -1, -1)
        is_apart = (np.minimum.accumulate(smooth[bins]) < _DIP * smooth[bins]) & (powers[bins] > least[bins])
        if is_apart.any():
            is_beyond = side * (np.arange(len(powers)) - bins[smooth[bins[: is_apart.argmax()]].argmin()]) > 0
            sides = [_Part(part.row, part.direction, powers * half) for half in (is_beyond, ~is_beyond)]
            return [piece for half in sides for piece in _split(half, splatter)]
    return [part]


def _measures(part: _Part, spectrum: Spectrum) -> dict[str, float]:
    low, high = replace(part, powers=part.powers * (part.powers > part.powers.max() * _PEDESTAL)).edges(0.02)
    inside = slice(low, high + 1)
    width = max(high - low, NOISE_BINS)
    return {
        "frequency_hz": float(np.average(spectrum.frequency_hz[inside], weights=part.powers[inside])),
        "bandwidth_hz": width * spectrum.bin_hz,
        "snr_db": float(10 * np.log10(part.powers[inside].sum() / width)),
    }


def _picture(occupancy: Occupancy, parts: list[_Part]) -> Picture:
    spectrum, shown = occupancy.spectrum, occupancy.in_band
    powers = np.array([np.full(len(shown), 0.05), *[part.powers * part.row["valid"] for part in parts]])
    levels_db = 10 * np.log10(np.maximum(spectrum.powers / occupancy.noise.sum(), 1e-3))[:, shown]
    return Picture(
        spectrum.frequency_hz[shown], levels_db, np.broadcast_to(powers.argmax(axis=0)[shown] - 1, levels_db.shape)
    )
