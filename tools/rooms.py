"""Talkers in pyroomacoustics' rooms, and how a scan of them is scored. Each seed gives one room."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pyroomacoustics
from scipy.signal import lfilter

import gonio
from gonio.numerics import TAU, Floats, unit_vectors, wrap_deg
from likelihood_scan import design

RATE_HZ = 16_000
SECONDS = 3
RIGHT_DEG = 15.0
"""A row is right if its azimuth is this near a talker's. The other valid rows, and a talker's second, are ghosts."""

_HIGHEST_HZ = 4000
_SPEED_M_S = 343
_MOST_REFLECTIONS = 50  # the images grow as its cube; what it leaves out is at least 20 dB down
_LEAST_APART_DEG = 40
_MOST_TRIES = 300
_WALL_MARGIN_M = 0.4
_LEAD_IN_S = 0.5  # so that the room rings from the first block
# (microphones, a circle's radius or a line's spacing in metres, whether it is a line)
_ARRAYS = (
    *[(count, radius_m, False) for count, radius_m in ((4, 0.028), (5, 0.04), (6, 0.046), (7, 0.06), (8, 0.1))],
    (4, 0.04, True),
    (6, 0.035, True),
)


@dataclass(frozen=True, eq=False)
class Room:
    array: tuple[int, float, bool]
    is_level: bool
    """Whether the spec says that the talkers are at the array's height."""
    samples: Floats
    az_deg: Floats
    """Of each talker, as the array would measure it."""
    el_deg: Floats

    @property
    def tables(self) -> gonio.Tables:
        return _tables(*self.array, self.is_level)


@cache
def _tables(count: int, size_m: float, is_line: bool, is_level: bool) -> gonio.Tables:
    line = {"positions_m": (np.arange(count) * size_m).tolist()}
    field: dict[str, Any] = {"elevation_deg": 0} if is_level and not is_line else {}
    array = line if is_line else {"circle_radius_m": size_m, "antennas": count}
    return design(array, 15, frequency_hz=_HIGHEST_HZ, wave_speed_m_s=_SPEED_M_S, **field).tables


def speech(rng: np.random.Generator, count: int) -> Floats:
    """Returns syllables with pauses. Each is pulses or hiss through three formants; voices differ in their attack."""
    sound, at = np.zeros(count + RATE_HZ), int(rng.uniform(0, 0.2) * RATE_HZ)
    pitch_hz, attack_s, hiss_share = rng.uniform(90, 240), rng.uniform(0.01, 0.12), rng.choice([0.15, 0.15, 1])
    while at < count:
        times_s = np.arange(int(rng.uniform(0.1, 0.35) * RATE_HZ)) / RATE_HZ
        if rng.random() < hiss_share:
            syllable = rng.standard_normal(len(times_s))
        else:
            periods = np.cumsum(pitch_hz * rng.uniform(0.85, 1.15) * (1 + rng.uniform(-0.6, 0.6) * times_s)) / RATE_HZ
            syllable = np.diff(np.floor(periods), prepend=0) + 0.01 * rng.standard_normal(len(times_s))
        formants = np.zeros(len(times_s))
        for low_hz, high_hz, gain in ((300, 850, 1), (900, 2200, 0.7), (2300, 3400, 0.4)):
            pole = np.exp((-np.pi * rng.uniform(80, 250) + 1j * TAU * rng.uniform(low_hz, high_hz)) / RATE_HZ)
            formants += gain * lfilter([1], [1, -pole], syllable).real
        edges = np.minimum(times_s / attack_s, (times_s[-1] - times_s) / 0.05).clip(0, 1)
        sound[at : at + len(times_s)] += (
            formants / formants.std() * np.sin(np.pi / 2 * edges) ** 2 * rng.uniform(0.4, 1)
        )
        at += len(times_s) + int(rng.choice([0, 0.03, 0.08, 0.25]) * RATE_HZ)
    return sound[:count] / sound[:count].std()


def steady(rng: np.random.Generator, count: int) -> Floats:
    """Returns a hiss, or a hum whose pitch wavers."""
    pitch_hz = rng.uniform(100, 300) * (1 + 0.05 * np.sin(rng.uniform(3, 12) * np.arange(count) / RATE_HZ))
    pulses = np.diff(np.floor(np.cumsum(pitch_hz) / RATE_HZ), prepend=0)
    sound = rng.standard_normal(count) if rng.random() < 0.5 else pulses - pulses.mean()
    return sound / sound.std()


def room(seed: int, is_odd: bool = False) -> Room:
    """Returns one or two talkers, 1 to 3 m from an array on a table, with 0.2 to 0.8 s of reverberation.

    An odd room has up to three sources, which may be steady or high up, and half such rooms have no echo.
    """
    rng, array = np.random.default_rng(seed), _ARRAYS[seed % len(_ARRAYS)]
    is_level, is_line = seed % 3 == 0, array[2]
    size_m = rng.uniform([4, 3.5, 2.5], [9, 7, 3.5])
    absorption, reflections = pyroomacoustics.inverse_sabine(rng.uniform(0.2, 0.8), size_m)
    reflections *= not (is_odd and seed % 4 < 2)
    box = pyroomacoustics.ShoeBox(
        size_m, RATE_HZ, materials=pyroomacoustics.Material(absorption), max_order=min(reflections, _MOST_REFLECTIONS)
    )
    centre_m = rng.uniform([1, 1, 0.7], [size_m[0] - 1, size_m[1] - 1, 1.3])
    positions_m = _tables(*array, is_level).array.positions_m
    positions_m = np.pad(positions_m - positions_m.mean(axis=0), ((0, 0), (0, 3 - positions_m.shape[1])))
    turn_deg = rng.uniform(-180, 180)
    axes = np.array([unit_vectors(turn_deg + 90, 0), unit_vectors(turn_deg, 0), [0, 0, 1]])
    box.add_microphone_array((centre_m + positions_m @ axes).T)

    azimuths_deg: list[float] = []
    elevations_deg = []
    count = int((SECONDS + _LEAD_IN_S) * RATE_HZ)
    sources = rng.integers(1, 4 - is_line) if is_odd else 1 + seed % 2
    steady_share, highest_deg = (rng.choice([0, 0.5, 1]), 55) if is_odd else (0, 30)
    for _ in range(_MOST_TRIES):
        direction = unit_vectors(rng.uniform(-180, 180), rng.uniform(0, 10 if is_level else highest_deg))
        place_m = centre_m + rng.uniform(1, 3) * direction @ axes
        az_deg = float(np.degrees(np.arcsin(direction[0]) if is_line else np.arctan2(*direction[:2])))
        is_inside = (place_m > _WALL_MARGIN_M).all() and (place_m < size_m - _WALL_MARGIN_M).all()
        is_apart = all(np.abs(wrap_deg(az_deg - np.array(azimuths_deg))) > _LEAST_APART_DEG)
        if len(azimuths_deg) < sources and is_inside and is_apart and not (is_line and abs(az_deg) > 60):
            sound = steady(rng, count) if is_odd and rng.random() < steady_share else speech(rng, count)
            box.add_source(place_m, sound * rng.uniform(0.6, 1))
            azimuths_deg.append(az_deg)
            elevations_deg.append(np.degrees(np.arcsin(direction[2])))
    box.simulate()
    heard = box.mic_array.signals[:, count - SECONDS * RATE_HZ : count]
    noise = rng.standard_normal(heard.shape) * heard.std() * 10 ** (-rng.uniform(15, 40) / 20)
    return Room(array, is_level, (heard + noise).astype(np.float32), np.array(azimuths_deg), np.array(elevations_deg))


def empty_room(seed: int) -> Room:
    """Returns the microphones' own noise and, in most, a murmur that comes from all round and swells."""
    rng, array, count = np.random.default_rng(seed), _ARRAYS[seed % len(_ARRAYS)], SECONDS * RATE_HZ
    positions_m, hertz = _tables(*array, seed % 3 == 0).array.positions_m, np.fft.rfftfreq(count, 1 / RATE_HZ)
    apart_m = np.linalg.norm(positions_m[:, None] - positions_m, axis=-1)
    coherence = np.sinc(2 * hertz[:, None, None] * apart_m / _SPEED_M_S) + 1e-6 * np.eye(array[0])
    spectra = np.linalg.cholesky(coherence) @ np.fft.rfft(rng.standard_normal((array[0], count))).T[..., None]
    murmur = np.fft.irfft(spectra[..., 0].T / (1 + hertz / rng.uniform(300, 5000)))
    swell = 1 + rng.random() * np.sin(rng.uniform(5, 25) * np.arange(count) / RATE_HZ)
    samples = rng.standard_normal(murmur.shape) + murmur * swell * rng.choice([0, 3, 30])
    return Room(array, seed % 3 == 0, samples.astype(np.float32), np.empty(0), np.empty(0))


def are_talkers(found_deg: Floats, true_deg: Floats) -> list[bool]:
    """Returns whether each row of one block, from the strongest, is the first to point at some talker."""
    left, answers = list(true_deg), []
    for az_deg in found_deg:
        near = [true for true in left if abs(wrap_deg(az_deg - true)) <= RIGHT_DEG]
        answers.append(bool(near))
        left = [true for true in left if true not in near[:1]]
    return answers


def srp_phat_deg(scene: Room, samples: Floats) -> float:
    """Returns the azimuth that pyroomacoustics' SRP-PHAT gives for the strongest talker."""
    positions_m = scene.tables.array.positions_m
    positions_m = np.pad(positions_m, ((0, 0), (0, 2 - positions_m.shape[1])))
    azimuths_deg = np.arange(-90, 90.5) if scene.array[2] else np.arange(-180, 180.0)
    angles_rad = np.sort(np.radians(90 - azimuths_deg) % TAU)
    peer = pyroomacoustics.doa.algorithms["SRP"](positions_m.T, RATE_HZ, 512, c=_SPEED_M_S, azimuth=angles_rad)
    spectra = pyroomacoustics.transform.stft.analysis(samples.T, 512, 256, pyroomacoustics.hann(512))
    peer.locate_sources(spectra.transpose(2, 1, 0), freq_range=[_HIGHEST_HZ / 8, _HIGHEST_HZ])
    return float(wrap_deg(90 - np.degrees(angles_rad[peer.grid.values.argmax()])))
