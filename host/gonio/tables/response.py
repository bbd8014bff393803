"""The phases that an array gives for a source: the one place where the estimators and the calibration get them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gonio.lattice.pairs import walk
from gonio.numerics import TAU, Complexes, Floats, circular_mean_rad, wrap_rad
from gonio.tables.array import Array
from gonio.tables.pattern import Patterns
from gonio_core.drift import CABLE_DRIFT_DEG, SAME_PER_MILLE


@dataclass(frozen=True, eq=False)
class Offsets:
    """What the front end adds to each pair's phase."""

    turns: Floats
    """At the design frequency."""
    slopes_turns: Floats
    """The change from zero to the design frequency: cable delay times that frequency."""
    range_hz: tuple[float, float]
    """The frequencies that they were measured over; (0, 0) before any calibration."""
    direction_error_deg: float = 0.0
    """The RMS of what they left that depends on direction. The tables' phase noise includes it."""

    @property
    def leeway_hz(self) -> float:
        """How far outside their range they still hold. A delay holds for half its span on either side."""
        low, high = self.range_hz
        return (high - low) / 2 + SAME_PER_MILLE / 1000 * high


@dataclass(frozen=True, eq=False)
class Response:
    """With no calibration, that of ideal points. Frequencies broadcast against the directions."""

    array: Array
    offsets: Offsets | None = None
    patterns: Patterns | None = None

    def without_offsets(self) -> "Response":
        """Returns the response for data whose offsets have been taken out already."""
        return replace(self, offsets=None)

    def pair_turns(
        self, directions: Floats, frequency_hz: Floats | float | None = None, range_m: Floats | float | None = None
    ) -> Floats:
        """Returns unwrapped phases, (..., pairs), for unit vectors (..., 3). A range is from the antennas' mean."""
        signal = self.array.signal
        hertz = np.asarray(signal.frequency_hz if frequency_hz is None else frequency_hz)
        coordinates = min(self._centred_m.shape[1], directions.shape[-1])
        leads_m = directions[..., :coordinates] @ self._centred_m[:, :coordinates].T
        if range_m is not None:
            # The lead is R - |R·u - r|, written so that it also holds for an infinite R.
            nearness = 1 / np.asarray(range_m)[..., None]
            twice_m = 2 * leads_m - nearness * np.square(self._centred_m).sum(axis=1)
            leads_m = twice_m / (1 + np.sqrt(np.maximum(1 - nearness * twice_m, 0)))
        ideal = leads_m @ self.array.incidence.T * hertz[..., None] / signal.wave_speed_m_s
        return ideal + self.offset_turns(hertz) + self.departure_turns(directions, hertz)

    def departure_turns(self, directions: Floats, frequency_hz: Floats | float) -> Floats | float:
        """Returns what the antennas' pattern adds to each pair, (..., pairs)."""
        return self.patterns.departure_turns(directions, frequency_hz) if self.patterns else 0.0

    def drift_deg(self, frequency_hz: Floats | float) -> Floats:
        """Returns the RMS phase error that is added at frequencies which the calibration does not cover."""
        if self.patterns:
            return self.patterns.drift_deg(frequency_hz)
        has_cables = not (self.array.signal.is_sound or self.array.measures_frequency)
        return CABLE_DRIFT_DEG * has_cables * self.leeways_outside(frequency_hz)

    def leeways_outside(self, frequency_hz: Floats | float) -> Floats:
        """Returns 0 where the offsets hold, and elsewhere the distance from there, in units of their leeway."""
        if not (self.offsets and self.offsets.range_hz[1]):
            return np.zeros(np.shape(frequency_hz))
        (low, high), leeway_hz = self.offsets.range_hz, self.offsets.leeway_hz
        return np.asarray(np.fmax(np.maximum(low - frequency_hz, frequency_hz - high) / leeway_hz - 1, 0))

    def error_deg(self, directions: Floats, frequency_hz: Floats | float) -> Floats:
        """Returns the calibration's own RMS phase error there, which no averaging removes."""
        of_pattern = self.patterns.error_deg(directions, frequency_hz) if self.patterns else 0.0
        of_offsets = self.offsets.direction_error_deg if self.offsets else 0.0
        return np.asarray(np.hypot(np.hypot(of_pattern, of_offsets), self.drift_deg(frequency_hz)))

    def offset_turns(self, frequency_hz: Floats | float) -> Floats:
        """Returns what the front end adds to each pair, (..., pairs)."""
        detuning = np.asarray(frequency_hz)[..., None] / self.array.signal.frequency_hz - 1
        if not self.offsets:
            return np.zeros((*detuning.shape[:-1], len(self.array.pairs)))
        return self.offsets.turns + detuning * self.offsets.slopes_turns

    def residuals_rad(
        self, phases_rad: Floats, directions: Floats, frequency_hz: Floats | float, tuned_hz: Floats | float
    ) -> Floats:
        """Returns what the directions leave unexplained, (..., pairs), less any bias that the receiver cancels.

        The offsets are those at `tuned_hz`, which differs from the source's frequency only where that is measured.
        """
        expected = self.without_offsets().pair_turns(directions, frequency_hz) + self.offset_turns(tuned_hz)
        left = phases_rad - TAU * expected
        return wrap_rad(left - circular_mean_rad(left.T)[..., None] if self.array.receiver.cancel_bias else left)

    def channel_phasors(self, frequency_hz: Floats | float) -> Complexes:
        """Returns the offsets as a phasor for each antenna, (..., antennas)."""
        return np.exp(1j * TAU * self.offset_turns(frequency_hz) @ self.pairs_to_antennas)

    def steering(self, cosines: Floats, frequency_hz: Floats | float) -> Complexes:
        """Returns steering vectors of unit length, (..., antennas). Only the cosines that the array measures count."""
        cosines, coordinates = cosines[..., : self.array.axes], self._centred_m.shape[1]
        if coordinates > self.array.axes:
            rise = np.sqrt(np.maximum(1 - np.square(cosines).sum(axis=-1, keepdims=True), 0))
            cosines = np.concatenate([cosines, rise, 0 * rise], axis=-1)[..., :coordinates]
        per_metre = np.asarray(TAU * frequency_hz / self.array.signal.wave_speed_m_s)[..., None]
        vectors = np.exp(1j * per_metre * (cosines @ self._centred_m.T)) / np.sqrt(self.array.antennas)
        if self.patterns:
            departures = self.patterns.departure_turns(cosines, frequency_hz) @ self.pairs_to_antennas
            vectors = vectors * np.exp(1j * TAU * departures)
        return vectors * self.channel_phasors(frequency_hz) if self.offsets else vectors

    def slopes(self, cosines: Floats, tangents: Floats, frequency_hz: float) -> Complexes:
        """Returns one steering vector's derivative along each row of `tangents`, leaving out heights and patterns."""
        per_metre = TAU * frequency_hz / self.array.signal.wave_speed_m_s
        leads_m = tangents @ self._centred_m[:, : self.array.axes].T
        return 1j * per_metre * leads_m * self.steering(cosines, frequency_hz)

    @cached_property
    def _centred_m(self) -> Floats:
        return self.array.positions_m - self.array.positions_m.mean(axis=0)

    @cached_property
    def pairs_to_antennas(self) -> Floats:
        """(pairs, antennas). A forest of pairs has a whole-number inverse, so whole turns do not matter."""
        array = self.array
        roots, _, forest = walk(array.pairs, array.antennas)
        others = [antenna for antenna, root in enumerate(roots) if antenna != root]
        matrix = np.zeros((len(array.pairs), array.antennas))
        matrix[np.ix_(forest, others)] = np.linalg.inv(array.incidence[forest][:, others]).T
        return matrix
