"""Several stations, followed over HTTP on loopback, and their map."""

import csv
import io
import json
import socket
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from geographiclib.geodesic import Geodesic

from gonio.monitor.hunt import Hunt
from gonio.monitor.remote import following
from gonio.virtual.scene import Source
from support import eventually, served, serving
from virtual_bench import flashed

FOX = (52.2, 0.1)
NAME = "<img src=x onerror=alert(1)>"


def station(azimuth_deg, distance_m=4000):
    line = Geodesic.WGS84.Direct(*FOX, azimuth_deg, distance_m)
    return line["lat2"], line["lon2"], (line["azi2"] + 180) % 360


def miss_m(place):
    return Geodesic.WGS84.Inverse(*FOX, float(place["lat_deg"]), float(place["lon_deg"]))["s12"]


@contextmanager
def web_server(pages):
    """Each page is a function that gives its bytes."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            page = pages.get(self.path) or pages.get("*")
            self.send_response(200 if page else 404)
            self.end_headers()
            self.wfile.write(page() if page else b"")

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_address[1]}"
        server.shutdown()


def kraken_page(azimuth_deg, name="K1"):
    lat, lon, bearing_deg = station(azimuth_deg)
    facts = (
        f"{(bearing_deg - 30) % 360}, 5, -40, 1000000000, UCA, 400, {name}, {lat}, {lon}, 30, 30, GPS, R, R, R, R, 0.0"
    )
    return {"/DOA_value.html": lambda: f"{time.time() * 1000:.0f}, {facts} \n".encode()}


def test_two_virtual_stations_through_their_monitors_into_locate(cli, line):
    with ExitStack() as stack:
        urls = []
        for azimuth_deg, az_deg in ((200, 30), (110, -20)):
            lat, lon, bearing_deg = station(azimuth_deg)
            bench = stack.enter_context(flashed(line, Source(az_deg, noise_deg=5)))
            urls.append(
                stack.enter_context(
                    served(bench, "--position", f"{lat},{lon}", "--heading", (bearing_deg - az_deg) % 360)
                ).address
            )
        outcome = cli("locate", "--station", urls[0], "--station", urls[1] + "doa.xml", "--count", 4, "--sigma", 1)
    last = list(csv.DictReader(io.StringIO(outcome.out)))[-1]
    assert miss_m(last) < 10 and (last["valid"], last["frequency_hz"], last["places"]) == ("1", "1000000000", "2")


@pytest.mark.parametrize(
    "rubbish", [b"\xff\xfe\x00", b'{"lat_deg": "x"}', b"<DATA>", b"1, 2, nan", b"[" * 600_000, b"{" * 9]
)
def test_a_station_that_dies_or_sends_rubbish_is_shown_while_the_rest_go_on(rubbish):
    dying = kraken_page(340, "K3")
    with ExitStack() as stack, socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        urls = [stack.enter_context(web_server(pages)) for pages in (kraken_page(200), kraken_page(110, "K2"), dying)]
        get = stack.enter_context(
            serving("locate", "--web", 0, "--station", *urls, f"127.0.0.1:{closed.getsockname()[1]}")
        )

        def statuses():
            return [one["status"] for one in json.loads(get("/map.json")[1])["stations"]]

        eventually(lambda: statuses() == ["live"] * 3 + ["it does not answer"])
        dying["/DOA_value.html"] = lambda: rubbish
        eventually(lambda: statuses() == ["live", "live", "it sends rubbish", "it does not answer"])
        assert (
            miss_m(eventually(lambda: (place := json.loads(get("/map.json")[1])["place"]) and place["valid"] and place))
            < 1
        )


@pytest.mark.slow
def test_the_demos_find_their_transmitters(cli):
    assert "14 of 14 transmitters" in cli("demo", "scan").out
    assert float(cli("demo", "hunt").out.split("which is ")[1].split()[0]) < 150


@pytest.mark.browser
def test_the_map_on_a_phone_with_tiles(phone):
    from playwright.sync_api import expect

    with ExitStack() as stack:
        urls = [
            stack.enter_context(web_server(pages))
            for pages in (kraken_page(200), kraken_page(110, NAME), {"*": lambda: b"?"})
        ]
        tiles = stack.enter_context(web_server({}))
        get = stack.enter_context(
            serving(
                "locate",
                "--web",
                0,
                "--sigma",
                2,
                "--tiles",
                tiles + "/{z}/{x}/{y}.png",
                "--private",
                "--key",
                "sesame",
                "--station",
                *urls,
            )
        )
        asked = []
        phone.on(
            "request", lambda request: request.url.startswith(tiles) and asked.append((request.url, request.headers))
        )
        phone.goto(get.keyed_address)
        expect(phone.locator("#to-go")).to_have_text("52.20000, 0.10000")
        expect(phone.locator("#stations li")).to_contain_text(["K1, live; 4.0 km at 20°", NAME, "rubbish"])
        expect(phone.locator("#next")).to_contain_text("Next, go")
        for name in (".heat", ".ellipse", ".ray", ".station"):
            expect(phone.locator(name).first).to_be_attached()
        # In one step, since each redraw replaces the shapes.
        boxes = "names => names.map(name => document.querySelector(name).getBoundingClientRect().toJSON())"
        target, first = phone.evaluate(boxes, [".target", ".station"])
        assert target["x"] > first["x"] and target["y"] < first["y"]  # north-east of the first station
        assert phone.locator("#stations img, .mark img").count() == 0 and phone.is_readable()
        eventually(
            lambda: phone.wait_for_timeout(50) or any(url.startswith(f"{tiles}/12/2049/1349") for url in phone.requests)
        )
        assert all(url.startswith((get.address, tiles, "data:")) for url in phone.requests)
        assert asked and "sesame" not in str(asked)


@pytest.mark.browser
def test_a_moving_monitors_own_page_has_the_map_and_fits_a_phone(phone):
    from playwright.sync_api import expect

    with serving("demo", "hunt", "--web", 0) as get:
        phone.goto(get.address)
        expect(phone.locator("#to-go")).to_contain_text(" at ", timeout=60_000)
        expect(phone.locator("#gps")).to_have_text("GPS: fix")
        expect(phone.locator(".track")).to_be_attached()
        assert phone.is_readable() and all(url.startswith((get.address, "data:")) for url in phone.requests)


def test_every_vfo_is_located_and_a_kerberos_page_leads_on_to_doa_xml(cli):
    def two_vfos():
        (page,) = kraken_page(200).values()
        return page() + page().replace(b"1000000000", b"1001000000")

    def doa_xml():
        lat, lon, bearing_deg = station(110)
        place = f"<LOCATION><LATITUDE>{lat}</LATITUDE><LONGITUDE>{lon}</LONGITUDE><HEADING>0</HEADING></LOCATION>"
        facts = f"<TIME>{time.time() * 1000:.0f}</TIME><FREQUENCY>1001</FREQUENCY><DOA>{360 - bearing_deg}</DOA>"
        return f"<DATA>{facts}{place}<CONF>500</CONF></DATA>".encode()

    kerberos = {"/DOA_value.html": lambda: b"<DATA><DOA>39</DOA><CONF>510</CONF></DATA>", "/doa.xml": doa_xml}
    with web_server({"/DOA_value.html": two_vfos}) as first, web_server(kerberos) as second:
        outcome = cli("locate", "--sigma", 2, "--count", 3, "--station", first, second)
    *_, lower, upper = csv.DictReader(io.StringIO(outcome.out))
    assert (lower["frequency_hz"], lower["valid"], upper["valid"]) == ("1000000000", "0", "1")
    assert miss_m(upper) < 1 and not outcome.err


def test_a_station_whose_headers_trickle_is_cut_off(monkeypatch):
    monkeypatch.setattr("gonio.monitor.remote._PATIENCE_S", 0.3)

    def trickle():
        with server.accept()[0] as link, suppress(OSError):
            link.sendall(b"HTTP/1.0 200 OK\r\nX: ")
            while link.send(b"a"):
                time.sleep(0.05)

    said = []
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=trickle, daemon=True).start()
        with following([f"http://127.0.0.1:{server.getsockname()[1]}"], Hunt(), said.append):
            eventually(lambda: said)
    assert "does not answer" in said[0]
