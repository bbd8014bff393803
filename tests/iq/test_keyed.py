"""Keyed transmitters, whose splatter can hide a neighbour or pass for one. docs/figures.md gives the rates."""

import numpy as np
import pytest

import gonio
from iq_scenes import RATE_HZ, keyed_band, keyed_rates, matched


def test_splatter_seldom_hides_a_transmitter_or_passes_for_one():
    found, false_rows = keyed_rates(range(6))
    assert found >= 0.88 and false_rows <= 0.01


@pytest.mark.parametrize("seed", [0, 1])
def test_antennas_that_are_not_quite_ideal_lose_no_strong_transmitter(seed):
    tables, band, samples = keyed_band(seed)
    errors = np.exp([0.05, -0.1, 0, 0.1, -0.05] + 1j * np.radians([6, -5, 3, -7, 4]))
    found = gonio.scan(tables, samples * errors[:, None], RATE_HZ, tables.frequency_hz)
    strong = [one for one in band[:12] if one.snr_db > 20]
    assert matched(found, strong, tables.frequency_hz)[0].max() < 10  # those errors bend a small circle by 6°
