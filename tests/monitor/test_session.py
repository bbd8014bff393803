"""The session's loop, on a listed source and a stepped clock; and its commands on a virtual board."""

from contextlib import closing

import numpy as np
import pytest

import gonio
from gonio.link.board import Settings
from gonio.link.flash import raw_repl
from gonio.monitor.commands import Follow, Retune
from gonio.monitor.station import Station
from gonio.sources.base import End, LinkChange, Tuning
from gonio.sources.board import BoardSource
from gonio.sources.replay import ReplaySource
from gonio.virtual.board import VirtualBoard
from gonio.virtual.scene import Source
from sample_arrays import phases_of
from sessions import ListedSource, SteppedClock, fixes_of, play, session_of, sightings_of
from support import SAMPLES, columns
from virtual_bench import flashed


def azimuths_deg(sightings):
    return [round(sighting.fix.az_deg, 1) for sighting in sightings]


def until(session, is_wanted):
    return next(sighting for sightings in session.steps() for sighting in sightings if is_wanted(sighting.fix))


def test_no_average_mixes_fixes_from_before_and_after_a_retune(line):
    session = session_of(ListedSource(line), average=4, noise="spec")
    assert play(session, fixes_of(line, line.ideal_phases([10] * 3))) == []
    outcome = session.submit(Retune(Tuning(9e8)))
    assert not outcome.done()  # only a step changes anything
    after = play(session, fixes_of(line, line.ideal_phases([12] * 4), first=3))
    assert (outcome.result(0), session.source.tunings) == ("tuned to 900 MHz", [Tuning(9e8)])
    assert azimuths_deg(after) == [12] and after[0].averaged == 4


def test_a_retune_lets_out_what_the_stages_hold_and_clears_the_needle(line):
    session = session_of(ListedSource(line))
    assert play(session, fixes_of(line, line.ideal_phases([10] * 5))) == []  # held until the noise is measured
    session.submit(Retune(Tuning(9e8)))
    assert azimuths_deg(session.step()) == [10] * 5
    shown = session.snapshot()
    assert (shown.needle, shown.for_pollers, shown.tuned_hz) == (None, None, 9e8)


def test_a_refused_command_says_why_and_the_rows_go_on():
    tables = gonio.load(SAMPLES / "format1-recording.csv")
    session = session_of(ReplaySource(SAMPLES / "format1-recording.csv", tables, None, None, print))
    outcomes = session.submit(Retune(Tuning(9e8))), session.submit(Follow(None))
    assert sum(map(len, session.steps())) == 4
    assert "cannot be tuned" in str(outcomes[0].exception(0)) and "only one" in str(outcomes[1].exception(0))


def test_a_retune_outlasts_a_reconnection(line, tmp_path):
    kept, source = {"flash": tmp_path / "flash", "link": tmp_path / "port"}, Source(10, frequency_hz=8e8)
    with flashed(line, source, **kept):
        board = BoardSource(str(kept["link"]), Settings(), lambda _: None)
        session = session_of(board, noise="spec")
        session.submit(Retune(Tuning(8e8)))
        before = until(session, lambda fix: True).fix
    with closing(board), VirtualBoard(line, Source(-40, frequency_hz=8e8), paced=False, **kept):
        after = until(session, lambda fix: fix.az_deg < 0).fix
    assert [before.az_deg, after.az_deg] == pytest.approx([10, -40], abs=0.05) and after.tuned_hz == 8e8


def test_a_board_that_returns_with_no_tables_is_reported_and_not_retried(line, tmp_path):
    link = tmp_path / "port"
    with flashed(line, flash=tmp_path / "blank") as bench, raw_repl(bench.port) as transport:
        transport.fs_rmfile("tables.bin")
    with flashed(line, link=link):
        board = BoardSource(str(link), Settings(), lambda _: None)
    with (
        closing(board),
        VirtualBoard(line, flash=tmp_path / "blank", link=link, paced=False),
        pytest.raises(gonio.BoardError, match="no usable tables"),
    ):
        until(session_of(board), lambda fix: False)


def test_a_lost_link_ends_the_burst_and_blanks_the_needle(line):
    session = session_of(ListedSource(line), bursts=True, noise="spec")
    assert play(session, fixes_of(line, line.ideal_phases([10] * 3))) == [] and session.snapshot().needle
    assert azimuths_deg(play(session, [LinkChange("reconnecting")])) == [10]
    assert (session.snapshot().link, session.snapshot().needle) == ("reconnecting", None)


def test_a_source_that_returns_as_another_array_is_an_error(line, plane):
    session = session_of(ListedSource(line))
    session.source.tables = plane
    with pytest.raises(gonio.BoardError, match="another array's tables"):
        play(session, [LinkChange("connected")])


def test_a_recording_ends_where_the_counted_rows_do(cli, line, tmp_path):
    source = ListedSource(line, fixes_of(line, line.ideal_phases(np.arange(50))))
    with closing(session_of(source, count=3, average=2, record=tmp_path / "run.csv")) as session:
        assert sum(map(len, session.steps())) == 3
    assert columns(cli("monitor", "--replay", tmp_path / "run.csv").out)["az_deg"] == pytest.approx(range(6), abs=0.01)


def test_fixes_that_wait_for_their_noise_come_out_when_the_source_falls_silent(line):
    session = session_of(ListedSource(line))
    assert play(session, fixes_of(line, line.ideal_phases([10] * 5))) == []
    assert until(session, lambda fix: True).fix.seq == 0 and 1.5 < session.source.clock.now_s < 1.8


def test_the_last_bearing_ages_and_is_held_for_pollers_only_so_long(line):
    session = session_of(ListedSource(line), Station(position_deg=(50, 8)), noise="spec", hold_s=2)
    silence = fixes_of(line, np.full((30, 4), np.nan), first=1, period_s=0.1)
    play(session, fixes_of(line, line.ideal_phases(20)) + silence[:19])
    held = session.snapshot()
    assert (held.signal, held.needle.deg, held.needle.age_s) == ("no signal", 20, 1.9) and held.for_pollers
    play(session, silence[19:21])
    assert session.snapshot().needle.age_s == 2.1 and not session.snapshot().for_pollers
    session.source.clock.sleep(5)
    assert (session.snapshot().signal, session.snapshot().needle) == ("waiting", None)


@pytest.mark.parametrize(
    ("noise_deg", "cables_deg", "cure"),
    [(28, 0, "gonio set --average"), (3, [-42, -108, -42, -108], "Calibrate again")],
)
def test_the_live_views_say_what_would_help(line, noise_deg, cables_deg, cure):
    cosines = np.full((100, 1), np.sin(np.radians(20)))
    phases_rad = phases_of(line, cosines, noise_deg, np.random.default_rng(0)) - np.radians(cables_deg)
    session = session_of(ListedSource(line))
    play(session, fixes_of(line, phases_rad))
    assert cure in session.snapshot().advice


def test_a_watched_replay_keeps_its_recorded_pace(line, tmp_path):
    source = ListedSource(line, [*fixes_of(line, line.ideal_phases([5] * 4), period_s=0.5), End()])
    with closing(session_of(source, record=tmp_path / "run.csv")) as session:
        list(session.steps())
    clock = SteppedClock()
    assert len(sightings_of(ReplaySource(tmp_path / "run.csv", line, None, clock, print))) == 4
    assert clock.now_s == pytest.approx(1.5)
