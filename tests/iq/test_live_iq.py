"""`gonio monitor --iq`"""

import json
import re

import numpy as np
import pytest

from gonio.iq.diagnostics import Diagnostics
from gonio.iq.recording import Chunk, Recording
from gonio.iq.scanner import Scanner, ScanOptions
from gonio.iq.simulated import Transmitter, simulate
from gonio.sources.iq import IqSource
from iq_scenes import circle_of_five
from kraken_frames import frame, stand_in
from sessions import SteppedClock, sightings_of
from support import columns, eventually, serving

RATE_HZ, CENTRE_HZ = 100_000, 900e6
BAND = [Transmitter(-30e3, 8e3, 15, -140), Transmitter(30e3, 8e3, 25, 65)]
TOLD = "--sample-rate", RATE_HZ, "--frequency", CENTRE_HZ


@pytest.fixture
def samples(tmp_path):
    tables = circle_of_five()
    tables.save(tmp_path / "tables.bin")
    return simulate(tables.array, BAND, RATE_HZ, 50_000, CENTRE_HZ)


def test_a_recording_feeds_the_rows_and_the_map_formats(cli, samples, tmp_path):
    quiet = simulate(circle_of_five().array, [], RATE_HZ, 25_000, CENTRE_HZ)
    np.hstack([samples, quiet]).T.tofile(tmp_path / "r.cf32")
    options = "monitor", "--iq", tmp_path / "r.cf32", "--tables", tmp_path, *TOLD, "--heading", 100
    found = columns(cli(*options).out)
    assert found["bearing_deg"] == pytest.approx([165, 165, np.nan], abs=0.3, nan_ok=True)
    assert found["signal"].tolist() == [1, 1, 0] and found["tuned_hz"].tolist() == [900.03e6] * 3
    assert cli(*options, "--format", "aprs", "--position", "1,2").out.count("/165/") == 2
    assert len(columns(cli(*options, "--bursts").out)["valid"]) == 1
    assert "--tables" in cli("monitor", "--iq", tmp_path / "r.cf32").refusal()


def test_it_reconnects_to_a_receiver_that_goes_away(cli, samples, tmp_path, monkeypatch):
    monkeypatch.setattr("gonio.sources.scan_thread._RETRY_S", 0.01)
    frames = [frame(part, at, RATE_HZ, CENTRE_HZ, overdrive=4) for at, part in enumerate(np.hsplit(samples, 2))]
    with stand_in([frames, [frames[0][:5000]], frames]) as url:
        outcome = cli("monitor", "--iq", url, "--tables", tmp_path, "--count", 4)
    assert columns(outcome.out)["az_deg"] == pytest.approx([65] * 4, abs=0.3)
    # The stand-in goes away again after its last frame, and the monitor may or may not see that before it ends.
    before, _ = outcome.err.split("connected again")
    assert before.count("reconnecting") == outcome.err.count("channel 2 is clipping") == 1
    assert "no KrakenSDR answers" in cli("monitor", "--iq", url, "--tables", tmp_path).refusal()


def test_a_host_that_falls_behind_drops_blocks_and_says_so(samples):
    tables, said, clock = circle_of_five(), [], SteppedClock()

    class SlowScanner(Scanner):
        def blocks(self, *arguments):
            for block in super().blocks(*arguments):
                clock.sleep(0.42)
                yield block

    scanner = SlowScanner(tables.estimator(None, True), ScanOptions(0.1), Diagnostics(said.append))
    chunks = [Chunk(samples[:, :10_000], at / 10, RATE_HZ, CENTRE_HZ) for at in range(13)]
    source = IqSource(tables, scanner, Recording("a receiver", lambda: iter(chunks)), "live", said.append, clock)
    fixes = [sighting.fix for sighting in sightings_of(source)]
    # Each block puts it 0.32 s further behind, and each that it drops wins back 0.1 s, until it is under 1 s.
    assert [(fix.seq, fix.lost) for fix in fixes] == [(0, 0), (1, 0), (2, 0), (3, 0), (7, 3), (11, 3)]
    assert len(said) == 1 and "drops blocks" in said[0] and all(fix.seq == round(10 * fix.time_s) for fix in fixes)


def test_only_a_lost_link_is_retried(cli, samples, tmp_path):
    good = frame(samples[:, :25_000], 0, RATE_HZ, CENTRE_HZ)
    with stand_in([[good, frame(samples[:4, :25_000], 1, RATE_HZ, CENTRE_HZ)]]) as url:
        outcome = cli("monitor", "--iq", url, "--tables", tmp_path)
    assert "has 4 channels" in outcome.refusal() and len(columns(outcome.out)["valid"]) == 1


@pytest.fixture
def get(samples, tmp_path):
    np.tile(samples, 40).T.tofile(tmp_path / "r.cf32")
    with serving("monitor", "--iq", tmp_path / "r.cf32", "--tables", tmp_path, *TOLD, "--web", 0) as get:
        yield get


def test_a_source_is_picked_only_by_json_from_the_page(get):
    def bearing_deg():
        return round((json.loads(get("/state.json")[1])["bearing"] or {"deg": 0})["deg"])

    eventually(lambda: bearing_deg() == 65)
    weaker = json.dumps(json.loads(get("/spectrum.json")[1])["sources"][0])
    assert get("/follow", weaker, **{"Content-Type": "text/plain"})[0] == 400
    assert [get("/follow", body, **{"Content-Type": "application/json"})[0] for body in ("[1]", weaker)] == [400, 200]
    eventually(lambda: bearing_deg() == 220)


@pytest.mark.browser
def test_the_page_shows_the_waterfall_and_follows_the_source_that_is_tapped(phone, get):
    from playwright.sync_api import expect

    phone.goto(get.address)
    expect(phone.locator("#bearing")).to_have_text(re.compile(r"6[45]\.\d+°"))
    expect(phone.locator("#sources button")).to_have_count(3)
    pixel = "x => [...document.getElementById('waterfall').getContext('2d').getImageData(x, 0, 1, 1).data]"
    (red, green, blue, _), (other_red, _, other_blue, _) = (phone.evaluate(pixel, x) for x in (256, 64))
    assert min(red, green) > 3 * blue and other_blue > 3 * other_red  # yellow at 65°, and blue at 220°
    phone.locator("#sources button").nth(1).click()
    expect(phone.locator("#bearing")).to_have_text(re.compile(r"(219|220)\.\d+°"))
    expect(phone.locator("#sources button").nth(1)).to_have_attribute("aria-pressed", "true")
    assert phone.is_readable()
