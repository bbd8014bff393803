"""Who may look and who may steer, and the map's backgrounds. The server runs in this process, on a listed source."""

import json
import sqlite3
import threading
from contextlib import closing, contextmanager
from http.client import HTTPConnection

import pytest

from gonio.cli.parser import build_parser
from gonio.errors import DataError
from gonio.monitor.station import Station
from gonio.web.access import BURST, Access, Needs
from gonio.web.routes import monitor_routes
from gonio.web.server import serve
from gonio.web.tiles import open_tiles
from sessions import ListedSource, session_of
from support import eventually, serving

KEY = {"Authorization": "Bearer sesame"}
TUNE = {"do": "tune", "frequency_hz": 9e8}
PNG = b"\x89PNG\r\n\x1a\n"


@contextmanager
def monitor(tables, is_private=False, tiles=None):
    session, stopping = session_of(ListedSource(tables), Station(has_gps=True), map_window_s=60), threading.Event()

    def run():
        while not stopping.wait(0.002):
            session.step()

    def ask(path, posted=None, **headers):
        body = posted if posted is None or isinstance(posted, str) else json.dumps(posted)
        with closing(HTTPConnection("127.0.0.1", port, timeout=10)) as connection:
            connection.request("POST" if body else "GET", path, body, {"Content-Type": "application/json"} | headers)
            response = connection.getresponse()
            ask.headers, ask.body = response.headers, response.read()
            return response.status

    threading.Thread(target=run, daemon=True).start()
    ask.source = session.source
    with serve(monitor_routes(session, tiles), ("127.0.0.1", 0), Access("sesame", is_private)) as port:
        try:
            yield ask
        finally:
            stopping.set()


def test_a_control_needs_the_key_in_its_header(line):
    with monitor(line) as ask:
        wrong = [
            {},
            {"Authorization": "Bearer sesam"},
            {"Authorization": "Bearer s\xe9same"},
            {"Authorization": "sesame"},
        ]
        assert [ask("/control", TUNE, **headers) for headers in wrong] == [401] * 4
        assert [ask("/control?key=sesame", TUNE), ask("/bearings.csv")] == [401, 401] and not ask.source.tunings
        assert ask("/control", TUNE, **KEY) == 200 and json.loads(ask.body) == {"done": "tuned to 900 MHz"}
        assert [ask("/bearings.csv", **KEY), ask("/state.json")] == [200, 200] and b"sesame" not in ask.body
        assert [one["text"] for one in json.loads(ask.body)["panel"]["notices"]] == [
            "tuned to 900 MHz",
            "bearings.csv was downloaded",
        ]
        assert ask.headers["Referrer-Policy"] == "strict-origin"


def test_a_private_monitor_shows_nothing_without_the_key(line):
    paths = ["/", "/state.json", "/map.json", "/doa.xml", "/DOA_value.html", "/tiles.json", "/tile?z=0&x=0&y=0"]
    with monitor(line, is_private=True) as ask:
        assert [ask(path) for path in paths] == [401] * len(paths)
        assert [ask("/?key=sesame"), ask("/map.json", **KEY), ask("/leaflet.js")] == [200] * 3


def test_only_this_machine_may_pick_a_source_without_the_key():
    assert [Access().needs_key(Needs.THIS_MACHINE, is_local) for is_local in (True, False)] == [False, True]
    assert Access().key != Access().key and len(Access().key) >= 16


@pytest.mark.parametrize(
    ("posted", "status", "words"),
    [
        ({"do": "explode"}, 400, '"do" must be'),
        ([1], 400, '"do" must be'),
        ({"do": "tune", "frequency_hz": "9e8"}, 400, "must be a number"),
        ({"do": "tune", "frequency_hz": True}, 400, "must be a number"),
        ('{"do": "tune", "frequency_hz": NaN}', 400, "must be a number"),
        ({"do": "record", "on": "../x.csv"}, 400, "true or false"),
        ("[" * 999, 400, "malformed"),
        (TUNE | {"more": "x" * 1000}, 400, "1,000 bytes"),
        ({"do": "gain", "gain_db": 20}, 409, "no gain"),
        ({"do": "record"}, 409, "not live"),
        ({"do": "calibrate", "lat_deg": 1, "lon_deg": 2}, 409, "GPS"),
        ({"do": "end_turn"}, 409, "no calibration"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_request_that_cannot_be_done_says_why(line, posted, status, words):
    with monitor(line) as ask:
        assert ask("/control", posted, **KEY) == status and words in ask.body.decode()


def test_guessing_is_slowed_and_viewers_are_not(line, monkeypatch):
    monkeypatch.setattr("gonio.web.access.PER_SECOND", 0.001)
    with monitor(line) as ask:
        assert [ask("/control", TUNE, Authorization="Bearer x") for _ in range(BURST + 1)] == [401] * BURST + [429]
        assert [ask("/control", TUNE, **KEY), ask("/state.json")] == [429, 200]


def mbtiles(path, data=PNG):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE tiles (zoom_level, tile_column, tile_row, tile_data)")
        database.execute("CREATE TABLE metadata (name, value)")
        database.executemany("INSERT INTO tiles VALUES (?, ?, ?, ?)", [(3, 4, 6, data + b"a"), (5, 0, 0, data)])
        database.execute("""INSERT INTO metadata VALUES ('attribution', '<a href="x">&copy; Survey</a>')""")
    return str(path)


def test_an_mbtiles_file_counts_its_rows_from_the_south(line, tmp_path):
    with monitor(line, tiles=open_tiles(mbtiles(tmp_path / "what? #1.mbtiles"))) as ask:
        assert ask("/tile?z=3&x=4&y=1") == 200 and (ask.body, ask.headers["Content-Type"]) == (PNG + b"a", "image/png")
        assert [ask(f"/tile?{query}") for query in ("z=3&x=4&y=6", "z=999999&x=0&y=0", "z=a")] == [404, 404, 400]
        assert ask("/background.json") == 200 and str(tmp_path).encode() not in ask.body
        assert list(json.loads(ask.body).values())[1:] == ["© Survey", [3, 5]]


def test_tiles_that_cannot_be_drawn_are_refused(tmp_path):
    (tmp_path / "text.mbtiles").write_text("no database, though long enough to be taken for one")
    names = mbtiles(tmp_path / "vector.mbtiles", b"\x1f\x8b"), tmp_path / "text.mbtiles", tmp_path / "none.mbtiles"
    for name, words in zip(names, ("vector", "not a whole", "no file"), strict=True):
        with pytest.raises(DataError, match=words):
            open_tiles(str(name))


def test_tile_addresses_are_taken_as_maps_give_them():
    def tiles(text):
        return open_tiles(build_parser().parse_args(["monitor", "--tiles", text]).tiles)

    assert "OpenStreetMap" in tiles("osm").attribution and tiles("osm").origin == "https://tile.openstreetmap.org"
    assert tiles("http://{s}.localhost:82/{z}/{x}/{-y}.png").url == "http://a.localhost:82/{z}/{x}/{-y}.png"


@pytest.mark.slow
def test_locate_follows_a_private_station_and_never_shows_its_key():
    with (
        serving("demo", "scan", "--web", 0, "--private") as station,
        serving("locate", "--web", 0, "--station", station.keyed_address) as get,
    ):
        eventually(lambda: "position" in get("/map.json")[1])
        assert station.key not in get("/map.json")[1]
