"""Nothing of a hunt is lost: to a crash, a full disk, a retune or its own length."""

import base64
import gc
import io
import json
import resource
import tracemalloc
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import gonio
from gonio.fix import Pose
from gonio.monitor.commands import Record, Reset, Retune
from gonio.monitor.outputs.record import series_of
from gonio.monitor.station import Station
from gonio.position.surface import onwards, towards
from gonio.sources.base import Tuning
from gonio.virtual.scene import Source
from gonio.web.downloads import download
from gonio.web.map_view import MapView
from iq_scenes import circle_of_five
from sessions import START_S, ListedSource, fixes_of, play, session_of
from support import columns, eventually, serving
from virtual_bench import flashed

FOX = (52.2, 0.1)


class Ring:
    """The GPS of a car that goes round the fox, 800 m off, once in ten minutes."""

    name, settled_s = "a ring", np.inf

    def pose_at(self, unix_time_s):
        at = onwards(FOX, 0.6 * (unix_time_s - START_S), 800)
        return Pose.of(*at, towards(at, FOX)[1] - 90, 0)


def hunt_of(**options):
    source = ListedSource(circle_of_five())
    source.settings = frozenset({"frequency_hz"})
    return closing(session_of(source, Station(has_gps=True), gps=Ring(), map_window_s=3600, noise="spec", **options))


def drive(session, first, count, hertz=1e9):
    tables = session.source.tables
    phases = tables.ideal_phases(90 + np.random.default_rng(first).normal(0, 1, count), frequency_hz=hertz)
    play(session, fixes_of(tables, phases, first, 2.0, tuned_hz=hertz, frequency_hz=hertz))


def do(session, command):
    outcome = session.submit(command)
    session.step()
    return outcome.result(0)


@pytest.mark.parametrize(
    "torn", [b"", b"60,1800000120.0,1000000000,12.", b"\0" * 70_000], ids=["whole", "torn", "zeros"]
)
def test_a_resumed_hunt_has_its_bearings_and_goes_on_in_the_same_file(tmp_path, torn):
    path = tmp_path / "hunt.csv"
    with hunt_of(record=path, resume=True) as session:
        drive(session, 0, 60)
    path.write_bytes(path.read_bytes() + torn)
    with hunt_of(record=path, resume=True) as session:
        (answer,) = session.hunt.latest()
        assert answer.solution.place.bearings == 60 and towards(answer.solution.place.lat_lon, FOX)[0] < 20
        drive(session, 100, 10)
    assert [one.name for one in tmp_path.iterdir()] == ["hunt.csv"] and gonio.locate(path)[0].bearings == 70


def test_resume_touches_nothing_but_a_recording_that_is_free(tmp_path):
    (other := tmp_path / "notes.csv").write_text("a,b\n1,")
    with pytest.raises(gonio.DataError, match="not a recording"):
        hunt_of(record=other, resume=True)
    with hunt_of(record=tmp_path / "a.csv"), pytest.raises(gonio.GonioError, match="another monitor"):
        hunt_of(record=tmp_path / "a.csv", resume=True)
    assert other.read_text() == "a,b\n1,"


@pytest.mark.parametrize(("old", "new"), [(b"\n", b"\r"), (b",", b";")])
def test_a_recording_that_a_spreadsheet_has_saved_is_left_as_it_is(tmp_path, old, new):
    with hunt_of(record=(path := tmp_path / "hunt.csv")) as session:
        drive(session, 0, 5)
    path.write_bytes(saved := path.read_bytes().replace(old, new))
    with pytest.raises(gonio.DataError, match="another program"):
        hunt_of(record=path, resume=True)
    assert path.read_bytes() == saved


def test_a_new_hunt_has_a_new_file_which_is_the_one_that_is_resumed(tmp_path):
    path = tmp_path / "hunt.csv"
    (tmp_path / "hunt-2.csv").write_text("the user's own")
    with hunt_of(record=path) as session:
        drive(session, 0, 30)
        assert "hunt-3.csv" in do(session, Reset()) and not session.hunt.latest()
        drive(session, 30, 10)
        do(session, Record(is_on=False))
        drive(session, 40, 10)
        assert do(session, Record(is_on=True)) == "recording into hunt-3.csv"
        drive(session, 50, 10)
    with hunt_of(record=path, resume=True) as session:
        assert len(session.hunt.bearings()) == 20 and series_of(path) == [path, tmp_path / "hunt-3.csv"]


def test_the_page_can_start_a_recording_that_was_not_asked_for(tmp_path):
    with hunt_of(folder=tmp_path) as session:
        assert do(session, Record(is_on=True)) == "recording into hunt-20270115-080000.csv"
        drive(session, 0, 30)
    assert gonio.locate(tmp_path / "hunt-20270115-080000.csv")[0].bearings == 30


def test_each_frequency_keeps_its_own_bearings_in_a_replay_and_on_the_map(cli, tmp_path):
    with hunt_of(record=tmp_path / "hunt.csv") as session:
        drive(session, 0, 31)
        do(session, Retune(Tuning(8e8)))
        assert MapView(session.hunt).describe(tuned_hz=8e8)["place"] is None
        drive(session, 31, 30, 8e8)
    rows = columns(cli("monitor", "--replay", tmp_path / "hunt.csv", "--average", 2, "--noise", "spec").out)
    assert rows["tuned_hz"].tolist() == [1e9] * 15 + [8e8] * 15 and rows["az_deg"] == pytest.approx(90, abs=3)


def test_the_downloads_give_the_same_place_again(tmp_path):
    with hunt_of() as session:
        drive(session, 0, 60)
        (tmp_path / "b.csv").write_text(download(session.hunt, "bearings.csv"))
        shown = np.genfromtxt(io.StringIO(download(session.hunt, "places.csv")), delimiter=",", usecols=(1, 2))[1]
    assert (
        towards(gonio.locate(tmp_path / "b.csv")[0].lat_lon, tuple(shown))[0] < 2 > towards(tuple(shown), FOX)[0] / 10
    )


def test_a_bearing_from_a_corner_is_left_off_the_map():
    class Corner(Ring):
        def pose_at(self, unix_time_s):
            pose = super().pose_at(unix_time_s)
            return replace(pose, heading_deg=pose.heading_deg + 30 * (unix_time_s == START_S + 40))

    session = session_of(ListedSource(circle_of_five()), Station(has_gps=True), gps=Corner(), map_window_s=600)
    drive(session, 0, 60)
    assert len(session.hunt.bearings()) - session.hunt.latest()[0].solution.place.bearings == 3  # with its neighbours


def test_a_short_stretch_of_road_gives_no_place_though_its_bearings_meet():
    with hunt_of() as session:
        drive(session, 0, 25)  # 400 m, and 29° as the fox sees it
        assert "so short a stretch" in session.hunt.latest()[0].solution.place.reason
        drive(session, 25, 10)
        assert session.hunt.latest()[0].solution.place.valid


@pytest.mark.parametrize("size_m", [100, 3000, 60_000])
def test_the_likelihood_has_one_top_at_any_zoom(size_m):
    with hunt_of() as session:
        drive(session, 0, 34)
        view = MapView(session.hunt)
        shown = view.describe()
        heat = view.describe(in_view=(*shown["target"], size_m / shown["frame"]["metres"]))["heat"]
    levels = np.frombuffer(base64.b64decode(heat["levels"]), np.uint8).reshape(heat["cells"], -1).astype(int)
    for ridge in (levels.max(axis=0), levels.max(axis=1)):
        dips = np.minimum(np.maximum.accumulate(ridge), np.maximum.accumulate(ridge[::-1])[::-1]) - ridge
        assert ridge.max() > 240 and dips.max() < 8


def test_a_full_disk_stops_the_recording_and_not_the_hunt(cli, line, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000))

    with (
        flashed(line, Source(25)) as bench,
        (tmp_path / "rows.csv").open("w") as rows,
        serving(
            "monitor", "--port", bench.port, "--web", 0, "--record", tmp_path / "r.csv", preexec_fn=limit, stdout=rows
        ) as get,
    ):
        state = eventually(lambda: (state := get.json("/state.json"))["panel"]["recording_trouble"] and state)
        eventually(lambda: get.json("/state.json")["fixes"] > state["fixes"] + 100)
    assert "file too large" in state["panel"]["recording_trouble"] and str(tmp_path) not in json.dumps(state)
    replayed = cli("monitor", "--replay", tmp_path / "r.csv")
    assert columns(replayed.out)["az_deg"] == pytest.approx(25, abs=0.1) and not replayed.err


@pytest.mark.slow
def test_four_hours_hold_the_memory_and_the_pages_size_level():
    sizes = []
    with hunt_of() as session:
        tracemalloc.start()
        for hour in range(4):
            drive(session, 1800 * hour, 1800)
            page_bytes = len(json.dumps(MapView(session.hunt).describe()))
            gc.collect()
            sizes.append((page_bytes, tracemalloc.get_traced_memory()[0]))
        tracemalloc.stop()
    assert np.divide(sizes[3], sizes[1]) == pytest.approx(1, abs=0.1)
