"""A whole hunt from a phone's browser, on the virtual rig in real time (`make test-browser`).

With GONIO_SCREENSHOTS set to a folder, it leaves a picture of each stage there.
"""

import io
import os
import re
import socket
import sqlite3
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from gonio.monitor.station import LineOfBearing
from gonio.numerics import wrap_deg
from gonio.position.surface import onwards, towards
from gonio.virtual.antennas import whips_on_a_car
from gonio.virtual.hunt_scene import fox_at, place_of
from gonio.virtual.live_hunt import LiveHunt
from gonio.virtual.sdr import VirtualSdr
from gonio.virtual.sdr_sampler import SdrSampler
from gonio.virtual.sdr_scene import SdrFaults
from gonio.web.access import Access
from gonio.web.routes import map_routes
from gonio.web.server import serve
from gonio.web.tiles import open_tiles
from iq_scenes import circle_of_five
from sample_arrays import example_tables
from sessions import START_S
from support import columns, eventually, serving
from test_access import mbtiles
from test_keeping import FOX as RINGS_FOX
from test_keeping import Ring, hunt_of
from test_kraken import Daq
from test_kraken import served as kraken

pytestmark = pytest.mark.browser

FOX = fox_at(146.565e6, power_dbm=-5, distance_m=700, bearing_deg=20)
BUTTONS = (
    "() => [...document.querySelectorAll('header button, #hunt button')].map(one => [one.offsetLeft, one.offsetTop])"
)
HEAR = "window.heard = []; speechSynthesis.speak = (words) => heard.push(words.text); 0"


def picture(page, name):
    if folder := os.environ.get("GONIO_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"))


def submit(page, form, text):
    page.locator(f"#{form} input").fill(text)
    page.locator(f"#{form} input").press("Enter")


def test_a_whole_hunt(phone, tmp_path, monkeypatch):
    """In open country, since real time makes each run differ. `make bench-hunt` has the echoes."""
    from playwright.sync_api import expect

    monkeypatch.setattr("gonio.virtual.country._OPEN_M", 1e9)
    expect.set_options(timeout=180_000)
    (tables := example_tables("fox-hunt-sdr")).save(tmp_path / "tables.bin")
    sampler = SdrSampler(tables, [], SdrFaults(cables_m=(0, 0.11, 0.04, 0.19, 0.07)))
    rig = LiveHunt(tables, sampler, whips_on_a_car(tables.array, rods=0), FOX, 0)
    rig.circle_s, rig.speed_m_s = 14, 20
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with ExitStack() as stack:
        sdr = stack.enter_context(VirtualSdr(tables, sampler))
        command = "monitor", "--iq", sdr.url, "--tables", "tables.bin", "--gps", stack.enter_context(rig).gps_url
        command += "--web", port, "--key", "sesame", "--private", "--record", "hunt.csv", "--resume", "--block", 0.1
        command += "--listen", "146.565M", "--fox", "Fox=146.565M", "--station", "Virtual car"
        get = stack.enter_context(serving(*command, cwd=tmp_path))
        phone.goto(get.keyed_address)
        expect(phone.locator("#gps")).to_have_text("GPS: fix")
        assert "sesame" not in phone.url
        buttons = phone.evaluate(BUTTONS)

        phone.click("#open-controls")
        submit(phone, "tune", "900")
        expect(phone.locator("#notice")).to_contain_text("Not done: this array is for up to 148 MHz")
        submit(phone, "tune", "146,45")
        expect(phone.locator("#notice")).to_have_text("Tuned to 146.45 MHz.")
        submit(phone, "calibrate", "{:.6f}, {:.6f}".format(*place_of(rig.scene.beacon)))
        expect(phone.locator("#coverage .done").nth(20)).to_be_attached()
        picture(phone, "controls")
        assert phone.is_readable()
        expect(phone.locator("#notice")).to_contain_text("Calibrated, and saved")
        phone.get_by_role("button", name="Fox").click()
        expect(phone.locator("#frequency")).to_contain_text("146.56")
        phone.click("#close-controls")

        expect(phone.locator("#to-go")).to_contain_text(" at ")
        expect(phone.locator("#navigate")).to_have_attribute("href", re.compile(r"geo:52\.2\d+,0\.\d+"))
        expect(phone.locator("#place")).to_contain_text(re.compile(r"within [1-3]?\d\d m"))
        picture(phone, "map")
        assert phone.evaluate(BUTTONS)[: len(buttons)] == buttons and phone.is_readable()
        phone.click("#heading-up")
        phone.click("#zoom-in")
        phone.wait_for_timeout(1200)
        picture(phone, "heading-up")
        boxes = "names => names.map(name => document.querySelector(name).getBoundingClientRect().toJSON())"
        frame, car = phone.evaluate(boxes, ["#map-frame", ".station"])
        assert car["x"] + car["width"] / 2 == pytest.approx(frame["x"] + frame["width"] / 2, abs=3)
        assert car["height"] == pytest.approx(24, abs=0.5)  # so it points up, and not at a slant
        phone.drag_and_drop("#map-frame", "#to-go")
        expect(phone.locator("#follow-car")).to_have_attribute("aria-pressed", "false")

        phone.evaluate(HEAR)
        phone.click("#open-drive")
        phone.click("#speak")
        expect(phone.locator("#drive-distance")).to_have_text(re.compile(r"\d+ m"))
        eventually(lambda: any(words.endswith("metres") for words in phone.evaluate("heard")), patience_s=180)
        picture(phone, "drive")
        get.process.kill()
        expect(phone.locator("#drive-caption")).to_have_text("No link to the monitor")
        expect(phone.locator("#arrow")).to_be_hidden()

        resumed_s = time.time()
        stack.enter_context(serving(*command, cwd=tmp_path))
        expect(phone.locator("#drive-caption")).to_contain_text("To the place")
        phone.reload()  # with no key in the address
        phone.click("#open-controls")
        with phone.expect_download() as coming:
            phone.get_by_role("button", name="Bearings").click()
        coming.value.save_as(tmp_path / "bearings.csv")

    taken = columns((tmp_path / "bearings.csv").read_text())
    true_deg = [towards(at, place_of(FOX))[1] for at in zip(taken["lat_deg"], taken["lon_deg"], strict=True)]
    assert np.median(np.abs(wrap_deg(taken["bearing_deg"] - true_deg))[taken["frequency_hz"] == 146.565e6]) < 6
    assert (taken["unix_time_s"] < resumed_s).sum() > 30
    assert not (tmp_path / "hunt-3.csv").exists()
    assert all(url.startswith((get.address, "data:", "blob:")) for url in phone.requests)


def test_a_tap_on_the_waterfall_tunes_and_a_viewer_with_no_key_only_sees_it(phone, tmp_path):
    from playwright.sync_api import expect

    circle_of_five().save(tmp_path / "tables.bin")
    with kraken(Daq()) as url, serving("monitor", "--iq", url, "--tables", tmp_path, "--web", 0) as get:
        viewer = phone.context.browser.new_page()
        viewer.goto(get.address)
        viewer.click("#open-controls")
        expect(viewer.locator("#locked")).to_be_visible()
        expect(viewer.locator("#tune")).to_be_hidden()
        phone.goto(get.keyed_address)
        expect(phone.locator("#tap-to-tune")).to_be_visible()
        expect(phone.locator("#sources button")).to_have_count(2)
        width = phone.locator("#waterfall").bounding_box()["width"]
        phone.click("#waterfall", position={"x": 0.6 * width + 4, "y": 5})  # beside the signal, 10 kHz up
        expect(viewer.locator("#notice")).to_have_text(re.compile(r"Tuned to 850\.0(0[89]|1)\d* MHz"))


def test_several_foxes_on_roads_from_a_file(phone, tmp_path):
    from playwright.sync_api import expect

    tile = io.BytesIO()
    Image.new("RGB", (256, 256), "#dcecd0").save(tile, "png")
    with closing(sqlite3.connect(mbtiles(tmp_path / "town.mbtiles"))) as database, database:
        rows = [(12, x, 4095 - y, tile.getvalue()) for x in (2048, 2049) for y in (1348, 1349, 1350)]
        database.execute("DELETE FROM tiles")
        database.executemany("INSERT INTO tiles VALUES (?, ?, ?, ?)", rows)
    with hunt_of(transmitters=2) as session:
        for second in range(240):
            at, fox = Ring().pose_at(START_S + 2 * second).lat_lon, onwards(RINGS_FOX, 180 * (second // 15), 300)
            session.hunt.add(
                "", LineOfBearing(*at, towards(at, fox)[1] + np.sin(second**2), np.nan, 1, 1e9), 480 - 2 * second
            )
        tiles = open_tiles(str(tmp_path / "town.mbtiles"))
        with serve(map_routes(session.hunt, tiles), ("127.0.0.1", 0), Access("sesame", is_private=True)) as port:
            phone.goto(f"http://127.0.0.1:{port}/?key=sesame")
            expect(phone.locator(".target.fox-1")).to_be_attached()
            expect(phone.locator(".leaflet-tile-loaded").first).to_be_visible()
            expect(phone.locator("#credit")).to_have_text("© Survey")
            expect(phone.locator("#transmitters button")).to_have_count(2)
            picture(phone, "foxes")
