"""Talkers in simulated rooms. `make bench-scan` gives the rates on many more."""

import numpy as np
import pytest

import gonio
import rooms
from measured import DATA

CASE = DATA.parent / "cases" / "recordings" / "talker-in-a-room"


def test_echoes_are_seldom_rows_and_talkers_seldom_missed():
    answers, talkers = [], 0
    for scene in map(rooms.room, range(4000, 4014)):
        found = gonio.scan(scene.tables, scene.samples, rooms.RATE_HZ, block_s=rooms.SECONDS)
        answers, talkers = answers + rooms.are_talkers(found.az_deg, scene.az_deg), talkers + len(scene.az_deg)
    assert sum(answers) >= 0.8 * talkers and np.mean(answers) >= 0.85  # wide of the rates, for so few rooms


def test_a_murmur_from_all_round_is_no_source():
    scenes = map(rooms.empty_room, range(4000, 4014))
    assert np.mean([gonio.scan(one.tables, one.samples, rooms.RATE_HZ, sources=1).valid for one in scenes]) < 0.1


@pytest.mark.skipif(not CASE.is_dir(), reason="the reference cases are absent")
def test_one_talker_is_one_row_whose_sigma_allows_for_the_ceiling():
    found = gonio.scan(gonio.design(CASE / "spec.toml").tables, CASE / "room.wav")
    assert found.valid.tolist() == [True] and found.az_deg[0] == pytest.approx(-110, abs=4)
    assert found.el_deg[0] == pytest.approx(11, abs=2 * found.el_sigma_deg[0]) and found.el_sigma_deg[0] < 20
