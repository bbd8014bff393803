"""The web server, and (under `make test-browser`) its page and the report in Chromium."""

import json
import re
import socket
from xml.etree import ElementTree

import pytest

import gonio
from gonio.cli.parser import build_parser
from gonio.virtual.scene import Source
from sample_arrays import PLANE, spec_of
from support import eventually, served
from virtual_bench import flashed

NAME = '<img src=x onerror="document.title=1"> & Co'


def test_doa_xml_and_doa_value_turn_the_right_way_and_keep_the_name_as_text(plane):
    with (
        flashed(plane, Source(0, 45)) as bench,
        served(bench, "--position", "52.5,-1.25", "--heading", 100, "--hold", 0, "--station", NAME) as get,
    ):
        for b, t in ((30, 330), (270, 90), (0, 0)):
            bench.change(Source(b, 45))

            def arrived(t=t):
                document = ElementTree.fromstring(get("/doa.xml")[1])
                return (
                    abs((float(document.findtext("DOA")) - t + 180) % 360 - 180) < 0.2
                    and int(document.findtext("CONF")) > 10
                )

            eventually(arrived)
            _, text, headers = get("/DOA_value.html")
            assert abs((float(text.split(", ")[1]) - b + 180) % 360 - 180) < 0.3 and len(text.split(",")) == 377
            assert headers["Content-Type"].startswith("text/plain") and "<" not in text
        document = ElementTree.fromstring(get("/doa.xml")[1])
        assert [document.tag, *[child.tag for child in document]] == [
            "DATA",
            "STATION_ID",
            "TIME",
            "FREQUENCY",
            "LOCATION",
            "DOA",
            "PWR",
            "CONF",
        ]
        assert document.findtext("STATION_ID") == NAME and int(document.findtext("TIME")) > 1.6e12
        assert [
            float(document.findtext(path))
            for path in ("FREQUENCY", "LOCATION/LATITUDE", "LOCATION/LONGITUDE", "LOCATION/HEADING")
        ] == [1000, 52.5, -1.25, 100]
        bench.change(Source(present=False))
        eventually(lambda: ElementTree.fromstring(get("/doa.xml")[1]).findtext("CONF") == "0")


def test_the_server_gives_only_its_own_pages_and_only_to_loopback_names(line):
    with flashed(line, Source(25)) as bench, served(bench) as get:
        state = eventually(lambda: (state := json.loads(get("/state.json")[1]))["bearing"] and state)
        assert (state["bearing"]["deg"], state["bearing"]["mirror_deg"]) == pytest.approx((25, 155), abs=0.05)
        assert [abs(left_deg) < 1 for _, left_deg in state["residuals"]] == [True] * 4
        assert [get(path)[0] for path in ("/", "/monitor.js", "/../web.py", "/doa.xml", "/DOA_value.html")] == [
            200,
            200,
            404,
            409,
            409,
        ]
        assert get("/state.json", Host="elsewhere.invalid")[0] == 403


@pytest.mark.parametrize(
    ("given", "address"),
    [
        ([], ("127.0.0.1", 8081)),
        (["9000"], ("127.0.0.1", 9000)),
        ([":9000"], ("127.0.0.1", 9000)),
        (["0.0.0.0"], ("0.0.0.0", 8081)),
        (["shack2:80"], ("shack2", 80)),
        (["[::1]:80"], ("::1", 80)),
    ],
)
def test_it_binds_to_loopback_unless_told_otherwise(given, address):
    assert build_parser().parse_args(["monitor", "--web", *given]).web == address


def test_a_web_port_in_use_is_one_message(cli, line):
    with flashed(line), socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot serve" in cli("monitor", "--web", taken.getsockname()[1]).refusal()


@pytest.mark.browser
def test_the_page_shows_a_line_its_mirror_and_each_state(page, line):
    from playwright.sync_api import expect

    with flashed(line, Source(25)) as bench, served(bench, "--heading", 90, "--station", NAME) as get:
        page.goto(get.address)
        expect(page.locator("#bearing")).to_have_text("115.00°")
        expect(page.locator("#mirror")).to_contain_text("245.00°")
        expect(page.locator("#station")).to_have_text(NAME)
        expect(page.locator("#residuals .bar")).to_have_count(4)
        expect(page.locator("#trace .dot").nth(3)).to_be_attached()
        measure = "names => names.map(name => document.querySelector(name).getBoundingClientRect().toJSON())"
        boxes = page.evaluate(measure, ["#rose circle", ".front .needle", ".behind .needle"])
        rose, front, behind = [complex(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2) for box in boxes]
        assert (front - rose).real > (front - rose).imag > 0  # south of east, with y running down
        assert -(behind - rose).real > (behind - rose).imag > 0
        assert page.locator("img").count() == 0 and page.title() == NAME
        bench.change(Source(present=False))
        expect(page.locator("#signal")).to_have_text("no signal")
        expect(page.locator("#age")).to_have_text(re.compile(r"[1-9]\.\d s"))
        expect(page.locator("#bearing")).to_have_text("115.00°")
        expect(page.locator("#level")).to_have_text(re.compile(r"\d\d?%"))
    expect(page.locator("#link")).to_have_text("the monitor has stopped")
    assert all(url.startswith(get.address) for url in page.requests)


@pytest.mark.browser
def test_the_page_shows_a_planes_elevation_and_a_lost_link(page, plane):
    from playwright.sync_api import expect

    with flashed(plane, Source(-60, 40)) as bench, served(bench) as get:
        page.goto(get.address)
        expect(page.locator("#elevation")).to_have_text(re.compile(r"(39\.9|40\.0)\d°"))
        expect(page.locator("#mirror")).to_be_empty()
        bench.__exit__()
        expect(page.locator("#link")).to_contain_text("reconnecting")
        expect(page.locator("#bearing")).to_have_text("–")


@pytest.mark.browser
def test_the_report_needs_nothing_else_and_fits_a_phone(page, tmp_path):
    gonio.design(spec_of(*PLANE)).save(tmp_path)
    page.set_viewport_size({"width": 400, "height": 800})
    page.goto((tmp_path / "report.html").as_uri())
    assert [plot.bounding_box()["height"] > 100 for plot in page.locator("body > svg").all()] == [True] * 6
    assert page.evaluate("document.documentElement.scrollWidth") <= 400
    assert [url for url in page.requests if not url.startswith("data:")] == [page.url]
