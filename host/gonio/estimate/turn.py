"""Known azimuths from a vehicle that turns within sight of a beacon (docs/calibration.md)."""

from dataclasses import dataclass, replace

import numpy as np

from gonio.errors import DataError, Warn
from gonio.estimate.known import AzimuthError, Known
from gonio.numerics import Bools, Complexes, Floats, LatLon, circular_mean_rad, wrap_deg
from gonio.position.surface import Ellipsoid
from gonio.tables.array import Array

USUAL_SIGMA_DEG = 3.0  # of a GPS's course at walking pace
SECTORS = 24
NEAREST_BEACON_M = 150  # nearer, a GPS's 5 m is 2° of azimuth, and a car's far field has hardly begun
_FARTHEST_M = 20_000
_LAGS_S = np.linspace(-1.5, 3.5, 51)
_USUAL_LAG_S = 0.7  # where it cannot be measured; receivers smooth their course over about a second
_TURNED_DEG = 8.0  # more than a heading's noise, so it shows which way the vehicle turns
_LEAST_SECTOR_ROWS = 3
_LEAST_SHARED_SECTORS = 6  # that were crossed both ways, to measure the lag
_FLAT = 0.995  # a guess: if the worst lag agrees this nearly as well as the best, the rows do not show the lag
_LAG_BIN_DEG = 10
_MOST_ROWS = 4000  # that the search over lags takes
_MOST_SEARCHED_ROWS = 400  # and the slower searches, over turns and offsets
_STARTS = 8
_BLURRED_TURNS = 0.1  # an azimuth's error that moves a phase by more hides the pattern
_BENT_RAD = 0.45  # about what noise and the antennas add to a pair
_NUDGES_PER_TURN, _NUDGE_SIGMAS = 16, 3.5


@dataclass(frozen=True, eq=False)
class Drive:
    """An entry for each row. What is not known is NaN."""

    phases_rad: Floats
    frequency_hz: Floats
    times_s: Floats
    lat_lon_deg: Floats
    headings_deg: Floats
    """Of the array's nose."""


class Coverage:
    """Counts the rows in each sector, for each way of turning."""

    def __init__(self, array: Array) -> None:
        middles_deg = wrap_deg((np.arange(SECTORS) + 0.5) * 360 / SECTORS)
        self._is_wanted = np.abs(middles_deg) <= (array.signal.max_angle_deg[0] if array.axes == 1 else 180)
        self._counts = np.zeros((2, SECTORS), int)
        self._mark_deg: float | None = None
        self._way: int | None = None

    def add(self, az_deg: float) -> None:
        """Takes the rows in the order of their times."""
        moved_deg = 0 if self._mark_deg is None else (az_deg - self._mark_deg + 180) % 360 - 180
        if self._mark_deg is None or abs(moved_deg) > _TURNED_DEG:
            self._mark_deg, self._way = az_deg, int(moved_deg > 0) if moved_deg else None
        if self._way is not None:
            self._counts[self._way, int(az_deg % 360 * SECTORS / 360) % SECTORS] += 1

    @property
    def shared_sectors(self) -> int:
        return int((self._counts > 0).all(axis=0).sum())

    @property
    def is_enough(self) -> bool:
        return bool(self.is_done.all())

    @property
    def is_done(self) -> Bools:
        """(turning right or left, sectors clockwise from the nose). Turning right makes the azimuth fall."""
        return self._counts[:, self._is_wanted] >= _LEAST_SECTOR_ROWS

    def __str__(self) -> str:
        right, left = (f"[{''.join('#' if done else '.' for done in way)}] {way.mean():4.0%}" for way in self.is_done)
        return f"turning left {left}   turning right {right}"


def azimuths_and_ranges(lat_lon_deg: Floats, headings_deg: Floats, beacon: LatLon) -> tuple[Floats, Floats]:
    """Returns the beacon's azimuth from the nose in degrees, and its distance in metres, for (rows, 2)."""
    earth = Ellipsoid()
    points = earth.points(lat_lon_deg)
    east_m, north_m = np.einsum("rak,rk->ar", earth.frames(points), earth.points(np.array(beacon)) - points)
    return wrap_deg(np.degrees(np.arctan2(east_m, north_m)) - headings_deg), np.hypot(east_m, north_m)


def known_from_drive(
    array: Array, drive: Drive, beacon: LatLon, el_deg: float, sigma_deg: float, warn: Warn
) -> tuple[Known, AzimuthError, float | None]:
    """Returns the rows with their azimuths, how good those are, and the heading's lag in seconds if it shows."""
    is_posed = np.isfinite(drive.lat_lon_deg).all(axis=1) & np.isfinite(drive.headings_deg)
    if not is_posed.any():
        raise DataError("no row has a readable place and heading; a GPS gives a heading only above 1 m/s")
    az_deg, range_m = azimuths_and_ranges(drive.lat_lon_deg[is_posed], drive.headings_deg[is_posed], beacon)
    distance_m = float(np.median(range_m))
    if distance_m < NEAREST_BEACON_M:
        warn(
            f"the beacon is only {distance_m:.0f} m away, so the GPS's error and the wave's curve spoil the azimuths; "
            "put it 300 m away or more"
        )
    if distance_m > _FARTHEST_M:
        warn(f"the beacon is {distance_m / 1000:,.0f} km away; --beacon takes the latitude first, and west is negative")
    known = Known(drive.phases_rad[is_posed], az_deg, 0 * az_deg + el_deg, drive.frequency_hz[is_posed], range_m)
    times_s, coverage = drive.times_s[is_posed], Coverage(array)
    if len(times_s) < 2 or not (np.diff(times_s) >= 0).all() or not np.ptp(times_s):
        warn("the rows have no times that run forwards, so a heading that lags cannot be allowed for")
        return known, AzimuthError(sigma_deg), None

    for one_deg in az_deg[:: -(-len(az_deg) // (10 * _MOST_ROWS))].tolist():
        coverage.add(one_deg)
    unwrapped_deg = np.unwrap(az_deg, period=360)
    if coverage.shared_sectors < _LEAST_SHARED_SECTORS:
        per_second_deg = np.diff(np.interp(np.arange(times_s[0], times_s[-1] + 1)[:_MOST_ROWS], times_s, unwrapped_deg))
        lag_deg = _USUAL_LAG_S * float(np.median(np.abs(per_second_deg)))
        warn(
            f"the vehicle turned only one way, so a heading that lags may turn every bearing, by about {lag_deg:.0f}°; "
            "sigma allows for that, and a circle each way removes it"
        )
        return known, AzimuthError(sigma_deg, lag_deg), None
    if (lag_s := _lag_s(array, known, times_s, unwrapped_deg)) is None:
        warn(
            f"no lag of the heading from {_LAGS_S[0]:g} to {_LAGS_S[-1]:g} s makes both ways of turning agree; check "
            "that the times are in seconds, and that this machine's clock agrees with the GPS's"
        )
        return known, AzimuthError(sigma_deg), None
    shifted_deg = np.interp(times_s + lag_s, times_s, unwrapped_deg, left=np.nan, right=np.nan)
    return replace(known, az_deg=wrap_deg(shifted_deg)), AzimuthError(sigma_deg), lag_s


def _lag_s(array: Array, known: Known, times_s: Floats, unwrapped_deg: Floats) -> float | None:
    """A lag turns the azimuths forwards in one circle and back in the other. The right one makes them agree.

    Returns None if the best is at an end of those that are tried, or hardly better than the worst.
    """
    heard = np.flatnonzero(np.isfinite(known.phases_rad).all(axis=1))
    heard = heard[:: -(-len(heard) // _MOST_ROWS) or 1]
    agreements = []
    for lag_s in _LAGS_S:
        trial = replace(known[heard], az_deg=np.interp(times_s[heard] + lag_s, times_s, unwrapped_deg))
        bins, sums = (trial.az_deg % 360 // _LAG_BIN_DEG).astype(int), np.zeros((361, len(array.pairs)), complex)
        np.add.at(sums, bins, _phasors(array, trial))
        agreements.append(np.abs(sums).sum())
    best = int(np.argmax(agreements))
    if not 2 <= best < len(_LAGS_S) - 2 or min(agreements) >= _FLAT * agreements[best]:
        return None
    near = slice(best - 2, best + 3)
    curvature, slope, _ = np.polyfit(_LAGS_S[near], agreements[near], 2)
    return float(np.clip(-slope / (2 * curvature), *_LAGS_S[near][[0, -1]]) if curvature < 0 else _LAGS_S[best])


def turn_deg(array: Array, known: Known) -> float:
    """Returns what, added to every known azimuth, makes ideal antennas fit best; 0 unless that is clearly better."""
    known, trials_deg = known.thinned(_MOST_SEARCHED_ROWS), np.arange(-180, 180, 2.0)
    fits = [
        np.abs(_phasors(array, replace(known, az_deg=known.az_deg + turn)).mean(axis=0)).mean() for turn in trials_deg
    ]
    is_clear = 1 - max(fits) < (1 - fits[len(fits) // 2]) / 2
    return float(trials_deg[np.argmax(fits)]) if is_clear else 0.0


def with_sharper_azimuths(array: Array, known: Known, sigma_deg: float) -> Known:
    """A long array's own bearing is far better than a heading, so each row is moved to it, but not their median."""
    blur_turns = np.linalg.norm(array.baselines_m, axis=1).max() / array.signal.wavelength_m * np.radians(sigma_deg)
    if blur_turns < _BLURRED_TURNS:
        return known
    nudges = np.linspace(-_NUDGE_SIGMAS, _NUDGE_SIGMAS, 2 * round(_NUDGE_SIGMAS * blur_turns * _NUDGES_PER_TURN) + 1)

    def follow(rows: Known, offsets_rad: Floats) -> tuple[Floats, float]:
        """Each row's likeliest nudge in degrees, and the sum of their log-likelihoods."""
        best, best_deg = np.full(len(rows), -np.inf), np.zeros(len(rows))
        for nudge in nudges:
            phasors = _phasors(array, replace(rows, az_deg=rows.az_deg + nudge * sigma_deg))
            logs = (phasors @ np.exp(-1j * offsets_rad)).real / _BENT_RAD**2 - nudge**2 / 2
            best_deg[logs > best], best = nudge * sigma_deg, np.maximum(logs, best)
        return best_deg, float(best.sum())

    # The azimuths' error is whole turns of phase, so the rows' mean says nothing. Single rows are tried instead.
    some = known.thinned(_MOST_SEARCHED_ROWS)
    starts_rad = np.angle(_phasors(array, some.thinned(_STARTS)))
    offsets_rad = max(starts_rad, key=lambda start_rad: follow(some, start_rad)[1])
    for rows in (some, some, some, known):
        nudges_deg = follow(rows, offsets_rad)[0]
        moved = replace(rows, az_deg=rows.az_deg + nudges_deg - np.median(nudges_deg))
        offsets_rad = circular_mean_rad(np.angle(_phasors(array, moved)))
    return moved


def _phasors(array: Array, known: Known) -> Complexes:
    errors_rad = known.errors_rad(array)
    return np.exp(1j * (errors_rad - errors_rad[:, :1] * array.receiver.cancel_bias))
