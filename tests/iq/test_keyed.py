"""Keyed transmitters, whose splatter can hide a neighbour or pass for one. Each limit is a rate over many seeds.

docs/figures.md gives the rates on seeds 100 to 111 and 200 to 211. The limits allow for chance beside those.
"""

import numpy as np
import pytest

import gonio
from gonio.iq.simulated import busy_band
from gonio.numerics import wrap_deg
from iq_scenes import RATE_HZ, circle_of_five, matched
from signals import CENTRE_HZ, modulated

RADII_WAVELENGTHS = (0.35, 0.5, 1.5)


def rates(kind, seeds):
    """The share of transmitters found within 2°; and of valid rows, those that are false, and those that are ghosts."""
    found = transmitters = rows = false_rows = ghosts = 0
    for seed in seeds:
        tables, band = circle_of_five(RADII_WAVELENGTHS[seed % 3]), busy_band(seed)
        sources = gonio.scan(tables, modulated(tables, band, kind, seed), RATE_HZ, CENTRE_HZ)
        errors_deg, left_over = matched(sources, band, CENTRE_HZ)
        from_any_deg = np.abs(wrap_deg(sources.az_deg[sources.valid, None] - [one.az_deg for one in band])).min(axis=1)
        found, transmitters = found + (errors_deg < 2).sum(), transmitters + len(band)
        rows, false_rows, ghosts = rows + sources.valid.sum(), false_rows + left_over, ghosts + (from_any_deg > 2).sum()
    return found / transmitters, false_rows / rows, ghosts / rows


def test_a_few_keyed_transmitters_seldom_hide_another_or_show_twice():
    found, false_rows, ghosts = rates("keyed", range(12))
    assert found >= 0.95 and false_rows <= 0.08 and ghosts <= 0.02


@pytest.mark.slow
def test_the_mixed_splatter_of_many_keyed_transmitters_is_seldom_a_source():
    found, false_rows, ghosts = rates("all keyed", range(6))
    assert found >= 0.83 and false_rows <= 0.2 and ghosts <= 0.12
