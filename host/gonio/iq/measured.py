"""Bearings from pair phases whose noise was measured with them: a switched SDR's, or a recording of any I/Q."""

from itertools import combinations

import numpy as np

from gonio.estimate.bearings import Bearings
from gonio.estimate.noise import RANDOM_DEG
from gonio.estimate.solver import Solver
from gonio.iq.manifold import links_all_antennas
from gonio.lattice.pairs import noise_shape
from gonio.numerics import TAU, Floats, angle_between_deg
from gonio.tables.cycle import Cycle
from gonio.tables.stored import StoredTables

_SAME_SIGMAS = 3
_LEAST_NOISE_DEG = 0.001
_HARMLESS_DEG = 5.0  # a wrong wiring that gives nearly the same bearing is no reason to refuse it
_WIRING_MARGIN = 14.0  # of χ², by which a wrong wiring must fit better: odds of 1,000 to 1
_WIRING_FIT = 3.0  # its χ² for each spare phase


class MeasuredSolver:
    """Validity rests on the spec's noise at least, which stands for the front end's errors; sigma on the data's."""

    def __init__(self, tables: StoredTables, solver: Solver) -> None:
        self._tables, self._solver, array = tables, solver, tables.array
        counted = [array.pairs[index] for index in array.counted]
        self._precision = np.linalg.inv(noise_shape(counted, array.antennas, array.receiver.simultaneous))
        self._spare = max(tables.model.residuals, 1)
        has_rivals = tables.cycle and tables.model.residuals > 0 and links_all_antennas(tables)
        self._wirings = _wrong_wirings(tables.cycle) if tables.cycle and has_rivals else {}

    def solve(self, phases_rad: Floats, hertz: Floats, noise_deg: Floats) -> tuple[Bearings, list[str | None]]:
        """Returns a bearing for each row, and for a row that is not valid because of the wiring, the likely fault."""
        tables, receiver = self._tables, self._tables.array.receiver
        noise_deg = np.minimum(noise_deg, RANDOM_DEG)
        bearings = self._solver.solve(phases_rad, hertz, np.maximum(noise_deg, receiver.phase_noise_deg))
        assert bearings.noise_deg is not None
        steady_deg = tables.response.error_deg(np.nan_to_num(bearings.directions), hertz)
        misfits_deg2 = self._misfits_deg2(phases_rad, bearings, hertz)
        left_deg2 = misfits_deg2 / self._spare - steady_deg**2 - receiver.echo_deg**2
        shown_deg = np.minimum(np.sqrt(np.fmax(noise_deg**2, left_deg2)), RANDOM_DEG)
        if tables.patterns:
            _take_sigmas(bearings, self._solver.solve(phases_rad, hertz, shown_deg))
        else:
            bearings.scale_sigmas(
                receiver.error_scale(np.hypot(shown_deg, steady_deg)) / receiver.error_scale(bearings.noise_deg)
            )
        bearings.noise_deg = shown_deg

        faults: list[str | None] = [None] * len(bearings)
        variances_deg2 = noise_deg**2 + steady_deg**2
        for row in np.flatnonzero(misfits_deg2 > _WIRING_MARGIN * variances_deg2).tolist() if self._wirings else ():
            stated = misfits_deg2[row] / variances_deg2[row]
            faults[row] = self._likelier_wiring(
                phases_rad[row], hertz[row], variances_deg2[row], bearings[row : row + 1], stated
            )
            if faults[row]:
                bearings.valid[row], bearings.confidence[row] = False, 0
        return bearings, faults

    def solve_recorded(self, phases_rad: Floats, hertz: Floats, noise_deg: Floats) -> Bearings:
        """A row with no noise had no signal, and gets no bearing."""
        is_heard = np.isfinite(noise_deg)
        phases_rad = np.where(is_heard[:, None], phases_rad, np.nan)
        bearings, _ = self.solve(phases_rad, hertz, np.where(is_heard, noise_deg.clip(_LEAST_NOISE_DEG), RANDOM_DEG))
        bearings.confidence[~is_heard] = 0
        assert bearings.noise_deg is not None
        bearings.noise_deg[~is_heard] = np.nan
        return bearings

    def _misfits_deg2(self, phases_rad: Floats, bearings: Bearings, hertz: Floats) -> Floats:
        """Returns χ² times the variance of a pair."""
        directions, array = np.nan_to_num(bearings.directions), self._tables.array
        left_deg = np.degrees(self._tables.response.residuals_rad(phases_rad, directions, hertz, hertz))[
            :, array.counted
        ]
        return np.asarray(np.einsum("ri,ij,rj->r", left_deg, self._precision, left_deg))

    def _likelier_wiring(
        self, phases_rad: Floats, hertz: float, variance_deg2: float, found: Bearings, stated_misfit: float
    ) -> str | None:
        """The spec's noise is wide enough to let some swaps pass. They show by fitting at the data's own noise."""
        response, array = self._tables.response, self._tables.array
        offsets_rad = TAU * response.offset_turns(hertz)
        by_antenna = (phases_rad - offsets_rad) @ response.pairs_to_antennas
        rewired = by_antenna[np.array(list(self._wirings))] @ array.incidence.T + offsets_rad
        each_hz = np.full(len(rewired), hertz)
        rivals = self._solver.solve(rewired, each_hz)
        misfits = self._misfits_deg2(rewired, rivals, each_hz) / variance_deg2
        is_likelier = (misfits < stated_misfit - _WIRING_MARGIN) & (misfits < _WIRING_FIT * self._spare + 2)
        is_likelier &= angle_between_deg(rivals.directions, found.directions) > _HARMLESS_DEG
        return (
            list(self._wirings.values())[np.where(is_likelier, misfits, np.inf).argmin()] if is_likelier.any() else None
        )


def _take_sigmas(bearings: Bearings, other: Bearings) -> None:
    """From another solution of the same rows, where it points the same way."""
    is_same = angle_between_deg(bearings.directions, other.directions) <= _SAME_SIGMAS * bearings.sigma_deg
    for name in ("sigma_deg", "az_sigma_deg", "el_sigma_deg"):
        if (column := getattr(bearings, name)) is not None:
            column[is_same] = getattr(other, name)[is_same]


def _wrong_wirings(cycle: Cycle) -> dict[tuple[int, ...], str]:
    """Returns the likely mistakes in words, by the place in which each antenna's phase is then heard."""
    antennas, fixed = list(cycle.antennas), list(range(cycle.channels - 1))
    heard: dict[str, list[int | None]] = {}
    stated: list[int | None] = [*antennas, None]
    everyone: list[int | None] = [*fixed, *stated]
    for first, second in combinations(everyone, 2):
        swap = {first: second, second: first}
        names = f"antenna {first} and " + ("the blank slot's load" if second is None else f"antenna {second}")
        heard[f"{names} are swapped"] = [swap.get(one, one) for one in everyone]
    lines = () if cycle.is_opera_cake else range(max(cycle.codes).bit_length())
    for low, high in combinations(lines, 2):
        both, ports = 1 << low | 1 << high, dict(zip(cycle.codes, stated, strict=True))
        joined = [ports.get(code ^ both if 0 < code & both < both else code) for code in cycle.codes]
        heard[f"the switch's control lines {low} and {high} are swapped"] = [*fixed, *joined]
    heard["the antennas are numbered the other way round"] = [0, *everyone[-2:0:-1], None]
    wirings: dict[tuple[int, ...], str] = {}
    for words, order in heard.items():
        ours, slots = order[: len(fixed)], order[len(fixed) :]
        if slots.count(None) == 1 and None not in ours:  # or else the blank slot shows the fault
            after_blank = slots.index(None) + 1
            seen = [*ours, *(slots * 2)[after_blank : after_blank + len(antennas)]]
            wirings.setdefault(tuple(np.argsort(np.array(seen, int)).tolist()), words)
    wirings.pop(tuple(range(len(everyone) - 1)), None)
    return wirings
