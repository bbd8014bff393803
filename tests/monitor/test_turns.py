"""Calibrating through a session, and the whole simulated hunt. `make bench-hunt` gives the rates."""

from contextlib import closing

import numpy as np
import pytest

import gonio
from gonio.fix import Pose
from gonio.link.board import Settings
from gonio.monitor.commands import Calibrate, EndTurn, Retune
from gonio.monitor.turn import Turn
from gonio.position.surface import onwards
from gonio.sources.base import Tuning
from gonio.sources.board import BoardSource
from gonio.virtual.scene import Faults, Source
from iq_scenes import circle_of_five
from test_keeping import FOX, do, drive, hunt_of
from virtual_bench import flashed
from whole_hunts import hunt


def test_a_beacons_fixes_are_no_part_of_the_hunt_and_a_turn_can_be_given_up(tmp_path):
    with hunt_of(record=tmp_path / "hunt.csv") as session:
        drive(session, 0, 20)
        do(session, Calibrate(onwards(FOX, 0, 5000)))
        drive(session, 20, 40)
        assert np.any(session.snapshot().panel.turn.is_done)
        with pytest.raises(gonio.GonioError, match="calibration is going on"):
            do(session, Retune(Tuning(9e8)))
        assert "nothing has changed" in do(session, EndTurn(is_used=False))
        assert len(session.hunt.bearings()) == gonio.locate(tmp_path / "hunt.csv")[0].bearings == 20


def test_a_turn_beside_the_beacon_counts_for_nothing():
    with hunt_of() as session:
        do(session, Calibrate(onwards(FOX, 0, 800)))
        drive(session, 0, 5)
        with pytest.raises(gonio.DataError, match="nothing has changed"):
            do(session, EndTurn(is_used=True))


def test_a_turn_ends_though_one_direction_is_never_heard():
    turn, ended = Turn(circle_of_five().array, onwards(FOX, 0, 500)), []
    for heading_deg in [*range(0, 750, 2), *range(750, 0, -2)]:
        turn.add_pose(Pose(*FOX, heading_deg % 360), is_heard=not 30 <= heading_deg % 360 < 50)
        ended.append(turn.is_enough)
    assert ended[-1] and not any(ended[:700])


def test_a_board_stores_the_new_tables_and_keeps_its_tuning(line):
    cables = Faults(cables_m=(0, 0.03, 0.05, 0.01))
    with (
        flashed(line, Source(25, frequency_hz=9e8), cables) as bench,
        closing(BoardSource(bench.port, Settings(9e8, raw=True), lambda _: None)) as source,
    ):

        def next_fix():
            return next(event for _ in range(50) for event in source.read(1))

        source.use_tables(line.calibrate([next_fix().phases_rad for _ in range(20)], 25, frequency_hz=9e8))
        assert (next_fix().az_deg, next_fix().tuned_hz) == pytest.approx((25, 9e8), abs=0.05)


@pytest.mark.slow
def test_a_driver_who_follows_the_page_finds_the_fox():
    outcome = hunt(4)  # one hunt's looks share their errors, so only many hunts can judge the ellipse
    assert outcome.miss_m < 50 and outcome.first_valid_m > 2000 and outcome.minutes < 15
