"""From covariances to bearings: one source by the integer solver, and several by their subspace (docs/method.md)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gonio.errors import DataError
from gonio.estimate.bearings import Bearings
from gonio.estimate.noise import RANDOM_DEG
from gonio.iq.coherent import may_interfere, resolve_coherent
from gonio.iq.eigen import coherence, count_sources, has_signal, pair_noise_deg
from gonio.iq.health import dead_channels
from gonio.iq.manifold import Manifold, Manifolds, links_all_antennas
from gonio.iq.one_source import OneSource, solve_as_ideal, solve_by_pattern
from gonio.iq.subspace import Resolved, resolve_sources
from gonio.numerics import TAU, Bools, Complexes, Floats, Ints, wrap_turns
from gonio_core.drift import MOST_DRIFT_DEG

_NEGLIGIBLE = 0.05  # an eigenvalue this far under the one before hardly bends the stronger sources
_LEAST_DEAD_SHARE = 0.05  # of the cells; in fewer, two signals may only have cancelled at that antenna
_DEEPEST_PARTED_DEG = 30  # past it, simulated cars gave valid sources 15° off, for want of the amplitudes


@dataclass(frozen=True, eq=False)
class Covariances:
    matrices: Complexes
    """(cells, antennas, antennas), before calibration."""
    samples: Floats
    """How many independent samples each holds."""
    frequency_hz: Floats

    def __getitem__(self, cells: slice | Ints | Bools) -> "Covariances":
        return Covariances(self.matrices[cells], self.samples[cells], self.frequency_hz[cells])


@dataclass(frozen=True, eq=False)
class Estimates:
    """An entry for each source, by cell and then from the strongest. Every cell has at least one."""

    cells: Ints
    bearings: Bearings
    shares: Floats
    """Of a channel's power in that cell."""
    is_heard: Bools
    """Whether its cell holds more than noise."""
    phases_rad: Floats
    """(sources, pairs), before calibration. One that was parted from others has those of its direction."""
    data_noise_deg: Floats
    """Of those phases. It is that of random phases where they could not be trusted, whatever they fit."""

    @classmethod
    def joined(cls, parts: "list[Estimates]") -> "Estimates":
        names = [name for name in vars(parts[0]) if name != "bearings"]
        columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        whole = cls(bearings=Bearings.joined([part.bearings for part in parts]), **columns)
        return whole[np.lexsort((-whole.shares, whole.cells))]

    def __getitem__(self, rows: slice | Ints | Bools) -> "Estimates":
        return Estimates(**{name: values[rows] for name, values in vars(self).items()})


class Estimator:
    """`noise_deg` replaces the noise that the data show. `dead` collects the channels that had to be left out."""

    def __init__(self, manifolds: Manifolds, knows_frequency: bool, noise_deg: float | None = None) -> None:
        self.tables, self.noise_deg = manifolds.tables, noise_deg
        self.dead: set[int] = set()
        self._manifolds, self._knows_frequency = manifolds, knows_frequency
        self.manifold = manifolds.of(range(self.tables.array.antennas), knows_frequency)

    def require_room_for(self, sources: int | None) -> None:
        """Raises DataError if one cell cannot be resolved into that many."""
        antennas = self.tables.array.antennas
        if sources is not None and not 1 <= sources < antennas:
            raise DataError(f"{antennas} antennas can part from 1 to {antennas - 1} sources in one cell, not {sources}")
        if sources is not None and sources > 1 and not self.manifold.can_search:
            raise DataError(
                "several sources in one cell need a search of the whole field, and this array is too large for that, "
                "cancels a bias, or has pairs that do not join all its antennas"
            )

    def estimate(self, cells: Covariances, sources: int | None = None) -> Estimates:
        """Returns the sources in each cell, whose matrix must be finite. With `sources`, each holds that many."""
        phasors = self.tables.response.channel_phasors(cells.frequency_hz)
        calibrated = cells.matrices * phasors.conj()[:, :, None] * phasors[:, None, :]
        is_dead = dead_channels(coherence(calibrated), cells.samples)
        is_dead &= ~is_dead.all(axis=1, keepdims=True)
        patterns, groups = np.unique(is_dead, axis=0, return_inverse=True)
        parts = []
        for group, pattern in enumerate(patterns):
            members = np.flatnonzero(groups.ravel() == group)
            if len(members) >= _LEAST_DEAD_SHARE * len(groups):
                self.dead.update(np.flatnonzero(pattern).tolist())
            manifold = self.manifold_of_live_antennas(pattern, sources or 1)
            live = (manifold or self.manifold).antennas
            chosen = replace(cells[members], matrices=calibrated[members][:, live][:, :, live])
            found = self._estimate(manifold or self.manifold, chosen, sources)
            found.bearings.valid &= manifold is not None
            if pattern.any():
                found = replace(found, **self._as_solved(found.bearings, chosen.frequency_hz[found.cells]))
            found.bearings.valid &= self.tables.response.drift_deg(chosen.frequency_hz[found.cells]) <= MOST_DRIFT_DEG
            parts.append(replace(found, cells=members[found.cells]))
        return Estimates.joined(parts)

    def manifold_of_live_antennas(self, is_dead: Bools, sources: int) -> Manifold | None:
        """Returns the live antennas' manifold, or None if they cannot both give a bearing and check it."""
        if not is_dead.any():
            return self.manifold
        array = self.tables.array
        left_m = array.positions_m[~is_dead, : array.axes]
        spans = np.linalg.matrix_rank(left_m - left_m[0], tol=array.signal.wavelength_m / 50) == array.axes
        is_enough = len(left_m) > max(self.manifold.model.field.freedom + 1, sources)
        is_usable = spans and is_enough and links_all_antennas(self.tables)
        return self._manifolds.of(np.flatnonzero(~is_dead).tolist(), self._knows_frequency) if is_usable else None

    def _estimate(self, manifold: Manifold, cells: Covariances, sources: int | None) -> Estimates:
        values, vectors = (part[..., ::-1] for part in np.linalg.eigh(coherence(cells.matrices)))
        is_heard = has_signal(values[:, 0], len(manifold.antennas), cells.samples)
        # The sources are counted on the raw channels and on the levelled ones, and the smaller count is kept.
        # Unequal noise makes either one count too many.
        as_given = np.linalg.eigvalsh(cells.matrices)[:, ::-1]
        counts = np.minimum(count_sources(values, cells.samples), count_sources(as_given, cells.samples))
        counts[~is_heard] = 1
        single = self._single(manifold, values, vectors[..., 0], cells)
        single.bearings.valid &= is_heard
        single.bearings.confidence *= is_heard
        single.data_noise_deg[~is_heard] = RANDOM_DEG
        # Several sources are parted at the frequency that is given, even by an array that could measure it.
        at_frequency = self._manifolds.of(manifold.antennas, knows_frequency=True)
        parts, is_single = [], np.ones(len(values), bool)
        is_suspect = is_heard & (counts == 1) & (sources != 1) & may_interfere(cells.matrices, cells.samples)
        for cell in np.flatnonzero((counts > 1) | ((sources or 1) > 1) | is_suspect).tolist():
            resolved = self._several(at_frequency, values[cell], cells[cell : cell + 1], counts[cell], sources)
            if resolved is None and counts[cell] == 1:
                continue
            if resolved is None:
                is_alone = values[cell, 1] < _NEGLIGIBLE * values[cell, 0]
                single.bearings.valid[cell] &= is_alone
                single.data_noise_deg[cell] = single.data_noise_deg[cell] if is_alone else RANDOM_DEG
                continue
            is_single[cell], count = False, len(resolved.cosines)
            bearings = self._bearings_of_several(at_frequency, resolved, cells.frequency_hz[cell])
            bearings.valid &= is_heard[cell]
            solved = self._as_solved(bearings, np.full(count, cells.frequency_hz[cell]))
            parts.append(
                Estimates(np.full(count, cell), bearings, resolved.shares, np.full(count, is_heard[cell]), **solved)
            )
        return Estimates.joined([replace(single, is_heard=is_heard)[is_single], *parts])

    def _as_solved(self, bearings: Bearings, hertz: Floats) -> dict[str, Any]:
        """Returns phases and noise that give these bearings again, for sources whose own phases were not measured."""
        turns = self.tables.response.pair_turns(np.nan_to_num(bearings.directions), hertz)
        assert bearings.noise_deg is not None
        return {
            "phases_rad": TAU * wrap_turns(turns),
            "data_noise_deg": np.where(bearings.valid, bearings.noise_deg, RANDOM_DEG),
        }

    def _bearings_of_several(self, manifold: Manifold, resolved: Resolved, frequency_hz: float) -> Bearings:
        hertz, patterns = np.full(len(resolved.cosines), frequency_hz), self.tables.patterns
        noise_deg = resolved.noise_deg if self.noise_deg is None else np.full(len(hertz), self.noise_deg)
        noise_deg = np.hypot(noise_deg, self.tables.response.error_deg(resolved.cosines, hertz))
        if patterns:  # parting sources needs the amplitudes too, which vary about as much as the phases and are unknown
            noise_deg = np.hypot(noise_deg, patterns.at(frequency_hz).depth_deg)
        bearings = manifold.bearings(resolved.cosines, hertz, noise_deg)
        bearings.confidence[:], bearings.valid[:] = resolved.confidence, resolved.valid
        if patterns:
            bearings.valid &= patterns.is_known(resolved.cosines, hertz)
        return bearings

    def _several(
        self, manifold: Manifold, values: Floats, cell: Covariances, seen: int, given: int | None
    ) -> Resolved | None:
        """The most sources that all fit, leaving out only negligible eigenvalues. Returns None for a single source."""
        patterns = self.tables.patterns
        if not manifold.can_search or (patterns and patterns.at(cell.frequency_hz[0]).depth_deg > _DEEPEST_PARTED_DEG):
            return None

        def resolve(count: int) -> Resolved:
            return resolve_sources(manifold, cell.matrices[0], count, cell.samples[0], cell.frequency_hz[0])

        in_step = None
        # Two sources in step show only in the amplitudes, which real antennas bend too, and a pattern does not hold.
        if seen == 1 and given in (None, 2) and not self.tables.patterns:
            in_step = resolve_coherent(manifold, cell.matrices[0], cell.samples[0], cell.frequency_hz[0])
        if in_step or (seen == 1 and not given):
            return in_step
        if given and given > 1:
            return resolve(given)
        best = None
        for count in range(seen, 0, -1):
            if count < seen and values[count] > _NEGLIGIBLE * values[count - 1]:
                continue
            if count == 1:
                return None
            resolved = resolve(count)
            if resolved.valid.all():
                return resolved
            best = resolved if best is None or resolved.valid.sum() > best.valid.sum() else best
        return best

    def _single(self, manifold: Manifold, values: Floats, strongest: Complexes, cells: Covariances) -> Estimates:
        """Each cell's strongest eigenvector, taken as one source."""
        array, antennas, hertz = manifold.array, len(manifold.antennas), cells.frequency_hz
        noise = np.maximum(values[:, 1:].mean(axis=1), 1e-12)
        shares = np.maximum(values[:, 0] - noise, 0) / antennas
        # The eigenvector takes up one sample's worth of the noise.
        data_deg = pair_noise_deg(shares / noise, 1 / antennas, np.maximum(cells.samples - 1, 1))
        data_deg = np.where(cells.samples > 1, data_deg, array.receiver.phase_noise_deg)
        data_deg = data_deg if self.noise_deg is None else np.full_like(data_deg, self.noise_deg)
        # The spec's noise stands for the front end's own errors, which no strength of signal removes.
        judged_deg = np.maximum(data_deg, array.receiver.phase_noise_deg if self.noise_deg is None else 0)

        cell = OneSource(strongest, hertz, data_deg, judged_deg, is_noise_measured=self.noise_deg is None)
        if manifold.pattern_engine:
            bearings = solve_by_pattern(manifold, manifold.pattern_engine, cell)
        else:
            bearings = solve_as_ideal(manifold, cell, self.tables.response)
        bearings.valid &= hertz <= manifold.model.highest_hz
        turns = np.angle(strongest) @ self.tables.array.incidence[:, manifold.antennas].T / TAU
        phases_rad = TAU * wrap_turns(turns + self.tables.response.offset_turns(hertz))
        return Estimates(
            np.arange(len(values)), bearings, shares, np.ones(len(values), bool), phases_rad, data_deg.copy()
        )
