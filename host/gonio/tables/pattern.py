"""How real antennas depart from ideal points, by direction, at one frequency or several (docs/calibration.md)."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gonio.numerics import TAU, Bools, Floats, Ints
from gonio.tables.pattern_grid import PatternGrid
from gonio_core.drift import UNKNOWN_DEG

MAX_PATTERNS = 8


@dataclass(frozen=True, eq=False)
class Pattern:
    band_hz: tuple[float, float]
    departures_turns: Floats
    """(nodes, pairs): what each pair shows beyond ideal points and the offsets."""
    errors_deg: Floats
    """For each node, the RMS error of those."""
    lacks_data: Bools
    """For each node. No bearing is valid there."""
    drift_deg: float
    """The error that is added for each 1% of frequency outside the band, by the antennas and the cables."""
    azimuth_error_deg: float = 0.0
    """What the known azimuths' own error leaves in every bearing."""

    @property
    def usual_error_deg(self) -> float:
        """The error where it has data."""
        return float(self.errors_deg.min())

    @cached_property
    def depth_deg(self) -> float:
        """The RMS of the departures about their means, where it has data."""
        phasors = np.exp(1j * TAU * self.departures_turns[~self.lacks_data | self.lacks_data.all()])
        return float(np.degrees(np.sqrt(np.mean(np.angle(phasors * phasors.sum(axis=0).conj()) ** 2))))

    @property
    def frequency_hz(self) -> float:
        return sum(self.band_hz) / 2


@dataclass(frozen=True, eq=False)
class Patterns:
    """Each frequency takes the nearest. Frequencies broadcast against the directions."""

    grid: PatternGrid
    each: tuple[Pattern, ...]

    def nearest(self, frequency_hz: Floats | float) -> Ints:
        return np.asarray(self._percents_away(frequency_hz).argmin(axis=-1))

    def at(self, frequency_hz: float) -> Pattern:
        return self.each[int(self.nearest(frequency_hz))]

    def drift_deg(self, frequency_hz: Floats | float) -> Floats:
        rates = np.array([one.drift_deg for one in self.each])
        return np.asarray(self._percents_away(frequency_hz).min(axis=-1) * rates[self.nearest(frequency_hz)])

    def departure_turns(self, cosines: Floats, frequency_hz: Floats | float) -> Floats:
        """Returns (..., pairs)."""
        places, nearest = self.grid.places(cosines), self.nearest(frequency_hz)
        return np.asarray(
            sum(
                self.grid.interpolated(self.each[index].departures_turns, places) * (nearest == index)[..., None]
                for index in np.unique(nearest).tolist()
            )
        )

    def error_deg(self, cosines: Floats, frequency_hz: Floats | float) -> Floats:
        """Returns the pattern's own error in those directions, without its drift."""
        errors_deg = np.array([one.errors_deg for one in self.each])
        return np.asarray(errors_deg[self.nearest(frequency_hz), self.grid.nearest_nodes(self.grid.places(cosines))])

    def is_known(self, cosines: Floats, frequency_hz: Floats | float) -> Bools:
        """Returns whether the pattern is good enough for a valid bearing in those directions."""
        lacks_data = np.array([one.lacks_data for one in self.each])
        has_data = ~lacks_data[self.nearest(frequency_hz), self.grid.nearest_nodes(self.grid.places(cosines))]
        return has_data & (np.hypot(self.error_deg(cosines, frequency_hz), self.drift_deg(frequency_hz)) <= UNKNOWN_DEG)

    def recombined(self, combinations: Floats) -> "Patterns":
        """Returns those of other pairs, each a whole-number combination of these: (pairs, other pairs)."""
        each = [replace(one, departures_turns=one.departures_turns @ combinations) for one in self.each]
        return replace(self, each=tuple(each))

    def _percents_away(self, frequency_hz: Floats | float) -> Floats:
        (low, high), hertz = self._bands_hz, np.nan_to_num(frequency_hz)[..., None]
        return np.asarray(100 * np.maximum(np.maximum(low - hertz, hertz - high), 0) / high)

    @cached_property
    def _bands_hz(self) -> Floats:
        return np.transpose([one.band_hz for one in self.each])
