"""The peaks of a block's votes, with the evidence that each is a source and not an echo or a smear."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gonio.iq.manifold import Manifold
from gonio.iq.sound_cells import LoudCells
from gonio.iq.votes import cast_votes, chance_share, climb, densest, evenness, squared_distances, to_votes
from gonio.numerics import Bools, Complexes, Floats

CELLS_PER_SAMPLE = 2.0  # frames overlap by half

_FULL_WEIGHT_SNR = 6.0  # past it the room sets a cell's error, so a louder one counts no more; empirical
_CLEAR_SIGMAS = 5.0
_MEMBER_REACHES = 2.0  # a vote this near a peak is spent on it
_LEAST_SHARE = 0.03  # of the strongest peak's votes; weaker ones are looked at only to make up a given number
_MOST_PEAKS = 8
_LOOSEST, _MOST_LOPSIDED = -4.0, 2.0  # in nepers; past these limits, more says nothing new
_SYLLABLE_FRAMES = 5
_FAR_REACHES = 4.5  # two peaks this far apart have nothing to do with each other


class Evidence(NamedTuple):
    """What tells a source from a ghost. The terms from `is_later` on are 0 for the strongest peak."""

    clearance: float
    """The log of its votes over the most that random phases would give, up to a limit."""
    share: float
    """The log of its share of all the votes."""
    sharpness: float
    """The log of its votes over those within twice the reach."""
    tightness: float
    """The log of its votes within a third of the reach, over those within the reach."""
    lopsidedness: float
    """The log of the strongest peak's votes over those opposite it. Sound from all round is symmetric."""
    is_later: float = 0.0
    weakness: float = 0.0
    """The log of the strongest peak's votes over its own."""
    lead: float = 0.0
    """The share of its votes that come when the stronger peaks are quiet. An echo has no moments of its own."""
    later_tightness: float = 0.0
    """Its tightness again, which says more of a weaker peak."""
    freshness: float = 0.0
    """The log of its cells' onsets over the strongest peak's. An echo comes late."""
    steepness: float = 0.0
    """How much higher it lies than the strongest peak, in cosines. Reverberation draws votes towards the zenith."""
    nearness: float = 0.0
    """From 0 to 1, as its azimuth nears a stronger peak's. The floor and the ceiling echo from the same azimuth."""
    is_midway: float = 0.0
    """Whether it lies midway between two stronger peaks, where cells that hold both in equal parts point."""


@dataclass(frozen=True, eq=False)
class Peak:
    vote: Floats
    cosines: Floats
    pulls: Floats
    """Of each cell."""
    members: Bools
    by_frame: Floats
    """The pulls over time, smoothed to a syllable."""
    is_shoulder: bool
    """Whether it is no peak once the stronger peaks' votes are put back."""


class Ballot:
    """The votes of one block's loud cells."""

    def __init__(self, manifold: Manifold, cells: LoudCells, values: Complexes) -> None:
        self._manifold, self._cells = manifold, cells
        votes, fit = cast_votes(manifold, values, cells.frequency_hz)
        self.votes = np.asfortranarray(votes)  # so that each axis is one quick run
        self._to_votes = to_votes(manifold)
        self.to_cosines = np.linalg.inv(self._to_votes)
        loudness = cells.powers / (cells.powers + _FULL_WEIGHT_SNR * cells.floor)
        weights = loudness * cells.onsets * np.square(cells.frequency_hz)
        self._weights = weights / weights.sum()
        self.trusted = self._weights * fit * evenness(values)
        chance = chance_share(manifold, float(f"{np.median(cells.frequency_hz):.1g}"))
        self._by_chance = chance + _CLEAR_SIGMAS * np.sqrt(CELLS_PER_SAMPLE * chance * np.square(self._weights).sum())

    def peaks(self, at_least: int) -> Iterator[tuple[Peak, Evidence]]:
        """Yields them from the strongest. Each is sought among the votes that the earlier ones left."""
        found: list[Peak] = []
        left, frames = self.trusted, len(self._cells.all_powers)
        while len(found) < max(at_least, _MOST_PEAKS) and left.any():
            vote, pulls = densest(self.votes, left)
            if len(found) >= max(at_least, 1) and pulls.sum() < _LEAST_SHARE * found[0].pulls.sum():
                break
            members = squared_distances(self.votes, vote) < _MEMBER_REACHES**2
            by_frame = np.convolve(np.bincount(self._cells.places[0], pulls, frames), np.ones(_SYLLABLE_FRAMES))
            is_shoulder = bool(found and np.linalg.norm(climb(self.votes, self.trusted, vote)[0] - vote) >= 1)
            cosines = self._manifold.project(vote @ self.to_cosines)
            peak = Peak(vote, cosines, pulls, members, by_frame / by_frame.sum(), is_shoulder)
            yield peak, self._evidence(peak, found)
            found.append(peak)
            left = left * ~members

    def _evidence(self, peak: Peak, stronger: list[Peak]) -> Evidence:
        total = peak.pulls.sum()
        squares = squared_distances(self.votes, peak.vote)
        around, tightness = self.trusted @ np.exp(-squares / 8), np.log(peak.pulls @ np.exp(-4 * squares) / total)
        clearance = min(np.log(total / self._by_chance), 1)
        own = (clearance, np.log(total / self.trusted.sum()), np.log(total / around), max(tightness, _LOOSEST))
        first, onsets = (stronger or [peak])[0], self._cells.onsets
        lopsidedness = self._lopsidedness(first)
        if not stronger:
            return Evidence(*own, lopsidedness)
        others = sum(other.by_frame * other.pulls.sum() for other in stronger)
        return Evidence(
            *own,
            lopsidedness,
            is_later=1.0,
            weakness=np.log(first.pulls.sum() / total),
            lead=np.maximum(peak.by_frame - others / total, 0).sum(),
            later_tightness=own[-1],
            freshness=np.log(np.average(onsets, weights=peak.pulls) / np.average(onsets, weights=first.pulls)),
            steepness=max(_level_part(first.cosines) - _level_part(peak.cosines), 0),
            nearness=max(1 - min(self._reaches_in_azimuth(peak, other) for other in stronger) / _FAR_REACHES, 0),
            is_midway=float(any(self._is_midway(peak, *pair) for pair in combinations(stronger, 2))),
        )

    def _lopsidedness(self, peak: Peak) -> float:
        opposite = self.trusted @ np.exp(-squared_distances(self.votes, -peak.vote) / 2)
        return float(np.clip(np.log(peak.pulls.sum() / opposite), 0, _MOST_LOPSIDED))

    def _reaches_in_azimuth(self, peak: Peak, other: Peak) -> float:
        """Returns how far the peak is from the other's direction, once that is moved to the peak's own elevation."""
        moved = other.cosines.copy()
        if len(moved) > 1:
            moved[:2] *= _level_part(peak.cosines) / max(_level_part(other.cosines), 1e-9)
            moved[2:] = peak.cosines[2:]
        return float(np.linalg.norm((moved - peak.cosines) @ self._to_votes))

    def _is_midway(self, peak: Peak, first: Peak, second: Peak) -> bool:
        middle = self._manifold.project((first.cosines + second.cosines) / 2)
        return bool(np.linalg.norm(middle @ self._to_votes - peak.vote) < 1)


def _level_part(cosines: Floats) -> float:
    """Returns the cosine of the elevation, which a line cannot measure."""
    return float(np.hypot(*cosines[:2])) if len(cosines) > 1 else 1.0
