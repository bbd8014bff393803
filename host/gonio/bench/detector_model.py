"""Turns a detector's readings into phases for any trial curve, in floating point. Angles are in degrees."""

from dataclasses import dataclass, replace

import numpy as np

from gonio.numerics import Bools, Floats, wrap_deg
from gonio.tables.hardware import DetectorCurve, Hardware

_IQ_RADIUS_SIGMA = 0.05  # loose, because antennas differ in gain


@dataclass(frozen=True, eq=False)
class Decoded:
    phases_deg: Floats
    """(fixes, pairs): switch B's phase minus switch A's."""
    disagreements: Floats
    """(pairs,): how far the two readings contradict each other, in standard deviations."""


def decode(hardware: Hardware, trial: DetectorCurve, readings_v: Floats, frequency_hz: float) -> Decoded:
    """Branches are chosen by the hardware's own curve, so that the result is smooth in the trial one."""
    first, second = _shapes(trial, readings_v)
    lag_deg = replace(hardware, curve=trial).quadrature_deg(frequency_hz)
    if hardware.detector == "linear":
        return Decoded(90 * first, np.zeros(first.shape[1]))
    if hardware.detector == "iq":
        across = (second - first * np.cos(np.radians(lag_deg))) / np.sin(np.radians(lag_deg))
        log_radii = np.log(np.maximum(np.hypot(first, across), 1e-3)).mean(axis=0)
        return Decoded(np.degrees(np.arctan2(across, first)), (log_radii - log_radii.mean()) / _IQ_RADIUS_SIGMA)
    direct_sign, delayed_sign, trust_direct, sigmas_deg = _ad8302_branches(hardware, readings_v, frequency_hz)
    direct_deg, delayed_deg = direct_sign * 90 * (1 - first), lag_deg + delayed_sign * 90 * (1 - second)
    weights = sigmas_deg**-2
    gaps_deg = (weights * wrap_deg(direct_deg - delayed_deg)).sum(axis=0) / weights.sum(axis=0)
    return Decoded(np.where(trust_direct, direct_deg, delayed_deg), gaps_deg * np.sqrt(weights.mean(axis=0)))


def _shapes(curve: DetectorCurve, readings_v: Floats) -> tuple[Floats, Floats]:
    scaled = (readings_v - curve.centres_v) / curve.spans_v
    return scaled[..., 0], scaled[..., 1]


def _ad8302_branches(
    hardware: Hardware, readings_v: Floats, frequency_hz: float
) -> tuple[Floats, Floats, Bools, Floats]:
    """Each reading's sign, which reading to trust, and how far rounded peaks may set the two apart."""
    first, second = _shapes(hardware.curve, readings_v)
    signs = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
    lag_deg = hardware.quadrature_deg(frequency_hz)
    gaps = [np.abs(wrap_deg(a * 90 * (1 - first) - lag_deg - b * 90 * (1 - second))) for a, b in signs]
    chosen = signs[np.argmin(gaps, axis=0)]
    towards_peak = np.maximum(90 * np.maximum(np.abs(first), np.abs(second)) - 50, 0) / 40
    return chosen[..., 0], chosen[..., 1], np.abs(first) <= np.abs(second), 0.5 + 12 * towards_peak**2
