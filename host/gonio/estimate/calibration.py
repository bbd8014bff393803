"""Fits each pair's phase offset, and its cable delay, to phases from known directions."""

from dataclasses import dataclass

import numpy as np

from gonio.errors import DataError, Warn
from gonio.estimate.conventions import other_readings
from gonio.estimate.delays import fit_delays
from gonio.estimate.known import Known
from gonio.estimate.spots import Spots
from gonio.numerics import TAU, Floats, circular_mean_rad, wrap_rad, wrap_turns
from gonio.tables.response import Offsets
from gonio.tables.stored import StoredTables
from gonio.units import format_hertz
from gonio_core.drift import MOST_DRIFT_DEG

_HOPELESS_DEG = 70  # uniformly random residuals are 104° RMS
_MOST_COMPARED_ROWS = 2000
_SIGNIFICANT_SIGMAS = 4
_AGREEMENT_TURNS = 0.04
_LEAST_EVIDENCE = 18.0  # a judgement: a likelihood ratio of 8,000, since a dozen readings are tried
_LEAST_BENT_RAD = np.radians(1)  # no direction is taken to fit better than this
_PATCH_COSINES = 0.1  # rows within about 6° are taken as one direction
_HARMLESS_DEG = 3.0  # a detector's own errors reach this
_MENTIONED_DRIFT_DEG = 5.0  # half the usual noise; less gets no warning


@dataclass(frozen=True, eq=False)
class OffsetFit:
    offsets: Offsets
    left_rad: Floats
    """(rows, pairs): what the fit does not explain."""
    spare_rows: int
    doubt: str | None = None

    @property
    def rows(self) -> int:
        return len(self.left_rad)

    @property
    def residual_deg(self) -> Floats:
        """Per pair, the RMS of what the fit leaves."""
        return np.asarray(np.degrees(np.sqrt(np.mean(self.left_rad**2, axis=0))))

    @property
    def noise_deg(self) -> float:
        """The same over all pairs, and allowing for what was fitted."""
        return float(np.sqrt(np.mean(self.residual_deg**2) * self.rows / max(self.spare_rows, 1)))


def fit_offsets(tables: StoredTables, known: Known) -> OffsetFit:
    """From usable rows. With one frequency, the delays in `tables` are kept."""
    array = tables.array
    errors = known.errors_rad(array) - TAU * tables.response.departure_turns(known.directions, known.frequency_hz)
    # A bias that is cancelled may differ from row to row, so only the pairs' differences are fitted.
    bias = errors[:, :1] * array.receiver.cancel_bias
    errors = errors - bias
    detuning = known.frequency_hz / array.signal.frequency_hz - 1
    low, high = float(known.frequency_hz.min()), float(known.frequency_hz.max())
    slopes, is_refitted, doubt = tables.offsets.slopes_turns, False, None
    if np.ptp(detuning) > 1e-4:
        fitted = slice(int(array.receiver.cancel_bias), None)
        delays = fit_delays(errors[:, fitted], detuning, np.radians(array.receiver.error_deg))
        found = np.pad(delays.slopes_turns, (fitted.start, 0), constant_values=0) + slopes[0] * fitted.start
        # A slope that noise explains would only add error away from these frequencies.
        is_refitted = bool((np.abs(found - slopes)[fitted] > _SIGNIFICANT_SIGMAS * delays.sigmas_turns).any())
        slopes = found if is_refitted else slopes
        if delays.doubts_turns.any():
            low, high, doubt = _despite_doubt(known.frequency_hz, delays.doubts_turns, array.signal.frequency_hz)
    if not is_refitted and slopes.any():  # the delays still hold where they were measured
        low, high = min(low, tables.offsets.range_hz[0]), max(high, tables.offsets.range_hz[1])

    errors = errors - TAU * detuning[:, None] * (slopes - slopes[0] * array.receiver.cancel_bias)
    offsets_rad = circular_mean_rad(errors)
    left_rad = wrap_rad(errors - offsets_rad)
    if array.receiver.cancel_bias:
        left_rad = wrap_rad(left_rad - circular_mean_rad(left_rad.T)[:, None])
    offsets_turns = wrap_turns((offsets_rad + circular_mean_rad(bias)) / TAU)
    return OffsetFit(Offsets(offsets_turns, slopes, (low, high)), left_rad, len(errors) - 1 - is_refitted, doubt)


def _despite_doubt(hertz: Floats, doubts_turns: Floats, design_hz: float) -> tuple[float, float, str]:
    """The frequencies, near the design's, over which the rival delays agree; and a warning."""
    nearest_hz = hertz[np.abs(hertz - design_hz).argmin()]
    agreed = hertz[np.abs(hertz - nearest_hz) <= _AGREEMENT_TURNS / doubts_turns.max() * design_hz]
    low, high = float(agreed.min()), float(agreed.max())
    step_turns = doubts_turns[doubts_turns > 0].min()
    gap = format_hertz(float(f"{design_hz / step_turns / 3:.2g}"))
    doubt = (
        f"these frequencies leave the cable delays ambiguous by {step_turns / design_hz * 1e9:.3g} ns, so the "
        f"calibration is sure only at {_band(low, high)}; add a frequency about {gap} from one of them, or more rows"
    )
    return low, high, doubt


def require_convention(tables: StoredTables, known: Known) -> None:
    """Refuses rows that fit clearly better when they are read another way, and names that way."""
    known = known.thinned(_MOST_COMPARED_ROWS)
    given, receiver = fit_offsets(tables, known), tables.array.receiver
    if given.spare_rows < 1 or given.noise_deg < receiver.phase_noise_deg / 2:
        return
    others = [(fit_offsets(tables, rows), words) for words, rows in other_readings(known, tables.array.axes)]
    best = min((fit for fit, _ in others), key=lambda fit: fit.noise_deg)
    best_deg = best.noise_deg
    spare = given.spare_rows * len(tables.array.pairs)
    gained_chi_squared = spare * (given.noise_deg**2 - best_deg**2) / max(best_deg, receiver.error_deg / 2) ** 2
    is_clear = given.noise_deg > 1.5 * best.noise_deg and gained_chi_squared > 40
    if is_clear and _evidence_of_directions(tables, known, given, best) > _LEAST_EVIDENCE:
        likely = [words for fit, words in others if fit.noise_deg <= 1.02 * best.noise_deg + 0.01][:2]
        raise DataError(
            f"the phases do not follow the known directions ({given.noise_deg:.0f}° RMS is left), but do "
            f"({best_deg:.0f}°) if {', or if '.join(likely)}; gonio's azimuth runs clockwise from the nose, +y"
        )


def _evidence_of_directions(tables: StoredTables, known: Known, given: OffsetFit, other: OffsetFit) -> float:
    """Twice the log of the likelihood ratio, where each direction counts once.

    Real antennas bend each direction their own way, so among a few directions another reading may fit by chance.
    """
    array, keys = tables.array, np.column_stack([known.directions, known.frequency_hz]).round(4)
    both = [Spots.of(known.directions, fit.left_rad, keys, 0) for fit in (given, other)]
    of_given, of_other = (np.mean(spots.means_rad**2) + _LEAST_BENT_RAD**2 for spots in both)
    return float((len(both[0]) - 1) * min(len(array.pairs), array.antennas - 1) * np.log(of_given / of_other))


def direction_error(tables: StoredTables, known: Known, fit: OffsetFit) -> tuple[Spots, float]:
    """Returns the residuals by direction, and in degrees the RMS of their part that depends on it.

    That is 0 unless it matters beside the spec's noise, and is more than chance.
    """
    noise_deg, keys = tables.designed_noise_deg, np.rint(known.directions / _PATCH_COSINES)
    spots = Spots.of(known.directions, fit.left_rad, keys, noise_deg)
    if len(spots) < 2:
        return spots, 0.0
    scatter_rad = wrap_rad(spots.means_rad - circular_mean_rad(spots.means_rad))
    between = np.square(scatter_rad).mean(axis=1).sum() / (len(spots) - 1)
    by_noise, freedom = spots.variances_rad2.mean(), (len(spots) - 1) * fit.left_rad.shape[1]
    # The offsets' own error, from so few directions, adds to it.
    error_deg = float(np.degrees(np.sqrt(max(between - by_noise, 0) * (1 + 1 / len(spots)))))
    is_real = between > by_noise * (1 + _SIGNIFICANT_SIGMAS * np.sqrt(2 / freedom))
    return spots, round(error_deg, 1) if is_real and error_deg > max(noise_deg / 2, _HARMLESS_DEG) else 0.0


def accept(fit: OffsetFit, warn: Warn) -> None:
    left_deg = float(np.median(fit.residual_deg)) * (fit.rows / max(fit.spare_rows, 1)) ** 0.5
    if left_deg > _HOPELESS_DEG:
        raise DataError(
            f"the phases do not follow the known directions ({left_deg:.0f}° RMS is left); "
            "check the order of the antennas, the sign of the phases and the angles, and the frequency. "
            "If the antennas stand on a car or close together, use --pattern"
        )
    if fit.doubt:
        warn(fit.doubt)


def coverage_warning(tables: StoredTables, frequency_hz: Floats | float | None) -> str | None:
    """Returns what happens at the worst of these frequencies, if the calibration does not cover them all."""
    hertz = np.ravel(tables.array.signal.frequency_hz if frequency_hz is None else frequency_hz)
    hertz, response = hertz[hertz > 0], tables.response
    if tables.patterns:
        covered = " and ".join(format_hertz(round(one.frequency_hz)) for one in tables.patterns.each)
        excess, cure = response.drift_deg(hertz) - _MENTIONED_DRIFT_DEG, "add a pattern at this frequency"
    else:
        covered, excess = _band(*tables.offsets.range_hz), response.leeways_outside(hertz)
        cure = "calibrate at several frequencies, with this one among them"
    if not (excess > 0).any():
        return None
    worst_hz = float(hertz[excess.argmax()])
    outcome = "unequal cables can give wrong bearings that are marked valid"
    if drift_deg := response.drift_deg(worst_hz):
        outcome = (
            "no bearing is valid" if drift_deg > MOST_DRIFT_DEG else "sigma is wider, and fewer bearings are valid"
        )
    return f"the calibration covers {covered}, so at {format_hertz(worst_hz)} {outcome}; {cure}"


def _band(low_hz: float, high_hz: float) -> str:
    return format_hertz(low_hz) if low_hz == high_hz else f"{format_hertz(low_hz)} to {format_hertz(high_hz)}"
