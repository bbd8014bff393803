"""The transmitters in a radio spectrum: detect, join, split and measure (docs/method.md).

Powers are over the noise. A limit with no derivation is empirical, and tests/iq/test_scan.py guards it.
"""

from dataclasses import replace

import numpy as np

from gonio.iq import splatter
from gonio.iq.cells import Occupancy
from gonio.iq.contrast import Contrast
from gonio.iq.emission import GAP_BINS, NEAR_DEG, Emission
from gonio.iq.estimator import Covariances, Estimates, Estimator
from gonio.iq.sources import LEAST_SHOWN_HZ, LEAST_SHOWN_POWER, Picture, SourceRow
from gonio.iq.spectrum import NOISE_BINS, Spectrum
from gonio.numerics import Complexes, Floats

_FEW_CELLS = 4  # fewer are taken together, when they hold too few sources
_LEAST_VOID_SNR = 2.0
_NO_POWER = 1e-9  # not 0, which marks the bins outside an emission's cell
_UNMIXING_TOLERANCE = 1e-3
_SURER = 1.5  # a piece whose sigma is this much smaller gives the whole its bearing,
_SURER_LEAST_LEVEL = 0.25  # unless it is under this share of the whole's level
_VOID_SKIRT = 0.1  # a piece with no direction that is 10 dB down is its neighbour's skirt
_SKIRT = 0.01  # and any piece 20 dB down, if it points the same way
_SKIRT_WIDTHS = 3  # how far a skirt reaches
_DIP = 0.1  # between two transmitters in one direction, against the weaker
_LEAST_WIDE_LEVEL = 3.0  # among splatter, what is too wide to test must be this strong
_PEDESTAL = 0.02  # of the peak; what is weaker adds nothing to the bandwidth
_OUTSIDE_BANDWIDTH = 0.02  # of the power
_LEAST_COLOURED = 0.05  # in the picture, a bin with less belongs to no source


def find_transmitters(
    estimator: Estimator, spectrum: Spectrum, band_hz: tuple[float, float], sources: int | None
) -> tuple[list[SourceRow], Picture]:
    """Returns rows by frequency. With `sources`, that many: the strongest, resolved further if too few show."""
    occupancy = Occupancy(spectrum, (spectrum.frequency_hz >= band_hz[0]) & (spectrum.frequency_hz <= band_hz[1]))
    cells, beam_deg = occupancy.cells(), float(np.degrees(estimator.manifold.beam))
    found = _join(_detect(estimator, occupancy, cells, None), occupancy, beam_deg) if cells else []
    if any(splatter.envelope(one, occupancy.excess).any() for one in found):
        found = _among_splatter(estimator, occupancy, found)
    is_short = sum(one.row["valid"] for one in found) < (sources or 0) < estimator.tables.array.antennas
    if not found or is_short:
        # A source too weak for any one bin may still show in the whole band.
        bins = np.flatnonzero(occupancy.is_occupied if found and len(cells) < _FEW_CELLS else occupancy.in_band)
        found = _detect(estimator, occupancy, [slice(bins[0], bins[-1] + 1)], sources)
        found = found if sources else [one for one in found if one.row["valid"]]
    found = sorted(found, key=lambda one: (not one.row["valid"], -one.powers.sum()))[:sources]
    found.sort(key=lambda one: sum(one.edges(0.5)))  # by the middle of its quartiles
    return [one.row | _measure(one, spectrum) for one in found], _picture(occupancy, found)


def _detect(estimator: Estimator, occupancy: Occupancy, cells: list[slice], sources: int | None) -> list[Emission]:
    summed = occupancy.summed(cells)
    estimates = estimator.estimate(summed, sources)
    estimates = estimates if sources else estimates[estimates.is_heard]
    found = []
    for number in np.unique(estimates.cells).tolist():
        own, cell = estimates[estimates.cells == number], cells[number]
        powers = _unmixed_powers(estimator, occupancy, cell, own, summed.frequency_hz[number])
        for at, (direction, values) in enumerate(zip(own.bearings.directions, powers, strict=True)):
            row = _row(own, at)
            # What fits no direction is shown only if it is strong, and its cell has nothing better.
            is_best = not own.bearings.valid.any() and values.sum() >= powers.sum(axis=1).max()
            if row["valid"] or (is_best and values.max() > _LEAST_VOID_SNR) or sources:
                spread = np.zeros(len(occupancy.in_band))
                spread[cell] = values
                found.append(Emission(row, direction, spread, is_alone=len(own.cells) == 1))
    return found


def _unmixed_powers(estimator: Estimator, occupancy: Occupancy, cell: slice, own: Estimates, hertz: float) -> Floats:
    """Returns (sources, bins): each one's power in a channel."""
    matrices, antennas = occupancy.whitened[cell], estimator.tables.array.antennas
    if len(own.cells) == 1:
        return np.maximum(np.einsum("bii->b", matrices).real / antennas - 1, _NO_POWER)[None]
    steering = estimator.tables.response.steering(own.bearings.directions, hertz)
    unmixing = np.linalg.pinv(steering.T, rtol=_UNMIXING_TOLERANCE)
    powers = np.einsum("si,bij,sj->sb", unmixing, matrices - np.eye(antennas), unmixing.conj()).real
    return np.maximum(powers / antennas, _NO_POWER)


def _join(pieces: list[Emission], occupancy: Occupancy, beam_deg: float) -> list[Emission]:
    """A transmitter's pieces from several cells are joined, and its splatter is no other transmitter."""
    excess = occupancy.excess
    kept: list[Emission] = []
    envelopes: list[tuple[Emission, Floats]] = []
    for piece in sorted(pieces, key=lambda one: (not one.row["valid"], -one.level)):
        # Splatter from directions within a beam of each other reads as one direction between them.
        reach_deg = (beam_deg if piece.is_alone else NEAR_DEG) if piece.row["valid"] else np.inf
        near = [envelope for other, envelope in envelopes if piece.angle_to_deg(other) <= reach_deg]
        if splatter.is_splatter(piece, near, excess):
            continue
        if not (whole := next((other for other in kept if _belongs(piece, other)), None)):
            kept.append(piece)
            if (envelope := splatter.envelope(piece, excess)).any():
                envelopes.append((piece, envelope))
        elif piece.row["valid"] == whole.row["valid"]:
            is_surer = piece.row["sigma_deg"] < whole.row["sigma_deg"] / _SURER
            whole.row = piece.row if is_surer and piece.level > _SURER_LEAST_LEVEL * whole.level else whole.row
            whole.powers = whole.powers + piece.powers
    parts = [(part, whole) for whole in kept for part in _split(whole, splatter.envelope(whole, excess))]
    return [part for part, whole in parts if part.peak == whole.peak or splatter.stands_out(part, excess)]


def _belongs(piece: Emission, whole: Emission) -> bool:
    own, others = np.flatnonzero(piece.powers), np.flatnonzero(whole.powers)
    touches = bool(own[0] <= others[-1] + GAP_BINS and others[0] <= own[-1] + GAP_BINS)
    if not piece.row["valid"]:
        return touches and (piece.level < _VOID_SKIRT * whole.level or piece.points_like(whole))
    is_faint = piece.level < _SKIRT * whole.level
    if is_faint and piece.level < 1 and piece.angle_to_deg(whole) < NEAR_DEG:  # under the noise
        return True
    return (touches or (is_faint and abs(piece.peak - whole.peak) < 2 * whole.width)) and piece.points_like(whole)


def _split(whole: Emission, envelope: Floats) -> list[Emission]:
    """Two transmitters may stand in one direction. A deep, wide dip parts them."""
    powers, peak = whole.powers, whole.peak
    smooth, away = np.convolve(powers, np.ones(2 * GAP_BINS + 1), "same"), np.arange(len(powers)) - peak
    skirt = np.where(np.abs(away) < _SKIRT_WIDTHS * whole.width, _SKIRT * whole.level, 0)
    least = np.maximum(splatter.ceiling(envelope) + 1, skirt)
    for side, bins in ((1, np.arange(peak, len(powers))), (-1, np.arange(peak, -1, -1))):
        is_apart = (np.minimum.accumulate(smooth[bins]) < _DIP * smooth[bins]) & (powers[bins] > least[bins])
        if is_apart.any():
            dip = bins[smooth[bins[: is_apart.argmax()]].argmin()]
            is_beyond = side * (np.arange(len(powers)) - dip) > 0
            halves = [Emission(whole.row, whole.direction, powers * half) for half in (is_beyond, ~is_beyond)]
            return [part for half in halves for part in _split(half, envelope)]
    return [whole]


def _among_splatter(estimator: Estimator, occupancy: Occupancy, found: list[Emission]) -> list[Emission]:
    """Keeps the emissions that stand out from the splatter, cut to their channels, and adds those that it hid."""
    contrast, hertz = Contrast(occupancy), occupancy.spectrum.frequency_hz
    kept, is_free = [], occupancy.in_band.copy()
    for one in sorted(found, key=lambda one: -one.level):
        one = one.between(~is_free)
        core = one.core
        width = core.stop - core.start
        if width > contrast.widest_bins:
            if one.level > _LEAST_WIDE_LEVEL:
                kept.append(one)
        elif contrast.stands_out(core, _arrival(estimator, occupancy, one)) or not one.row["valid"]:
            is_own = np.abs(np.arange(len(hertz)) - (core.start + core.stop - 1) / 2) <= width
            kept.append(replace(one, powers=one.powers * is_own))
            if one.row["valid"]:
                is_free &= ~is_own
    for channel in contrast.channels(is_free, [_arrival(estimator, occupancy, one) for one in kept]):
        cell = Covariances(channel.covariance[None], np.array([channel.samples]), hertz[channel.bins].mean()[None])
        own = estimator.estimate(cell, 1)
        powers = np.zeros(len(hertz))
        powers[channel.bins] = own.shares[0] * np.diag(channel.covariance).real.mean()
        if own.bearings.valid[0]:
            kept.append(Emission(_row(own, 0), own.bearings.directions[0], powers))
    return kept


def _arrival(estimator: Estimator, occupancy: Occupancy, one: Emission) -> Complexes:
    return estimator.tables.response.steering(one.direction, occupancy.spectrum.frequency_hz[one.peak])


def _row(estimates: Estimates, at: int) -> SourceRow:
    measured = {"phases_rad": estimates.phases_rad[at], "data_noise_deg": float(estimates.data_noise_deg[at])}
    return next(estimates.bearings[at : at + 1].rows()) | measured


def _measure(found: Emission, spectrum: Spectrum) -> dict[str, float]:
    above_pedestal = found.powers * (found.powers > _PEDESTAL * found.level)
    low, high = replace(found, powers=above_pedestal).edges(_OUTSIDE_BANDWIDTH)
    inside, width = slice(low, high + 1), max(high - low, NOISE_BINS)
    return {
        "frequency_hz": float(np.average(spectrum.frequency_hz[inside], weights=found.powers[inside])),
        "bandwidth_hz": width * spectrum.bin_hz,
        "snr_db": float(10 * np.log10(found.powers[inside].sum() / width)),
    }


def _picture(occupancy: Occupancy, found: list[Emission]) -> Picture:
    """A narrow band is shown among its neighbours."""
    spectrum = occupancy.spectrum
    middle_hz = spectrum.frequency_hz[occupancy.in_band].mean()
    shown = occupancy.in_band | (np.abs(spectrum.frequency_hz - middle_hz) < LEAST_SHOWN_HZ / 2)
    powers = np.array([np.full(len(shown), _LEAST_COLOURED), *[one.powers * one.row["valid"] for one in found]])
    levels_db = 10 * np.log10(np.maximum(spectrum.powers / occupancy.noise.sum(), LEAST_SHOWN_POWER))[:, shown]
    owners = np.broadcast_to(powers.argmax(axis=0)[shown] - 1, levels_db.shape)
    return Picture(spectrum.frequency_hz[shown], levels_db, owners)
