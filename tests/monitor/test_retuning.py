"""Each kind of live source, retuned and set through POST /control."""

import json
import socket
from contextlib import ExitStack, contextmanager

import pytest

from gonio.virtual.scene import Source
from gonio.virtual.sdr import VirtualSdr
from gonio.virtual.sdr_sampler import SdrSampler
from gonio.virtual.sdr_scene import Emitter
from iq_scenes import circle_of_five
from support import eventually, served, serving
from switched_trials import switched_tables
from test_kraken import FOX_HZ, Daq
from test_kraken import served as kraken
from virtual_bench import flashed


def next_bearing_deg(get):
    return eventually(lambda: (state := get.json("/state.json"))["signal"] == "good" and state["bearing"])["deg"]


def test_a_board(line):
    with flashed(line, Source(25, frequency_hz=8e8)) as bench, served(bench) as get:
        assert get.control(do="tune", frequency_hz=8e8)[0] == 200
        assert next_bearing_deg(get) == pytest.approx(25, abs=0.1)
        assert get.control(do="squelch", squelch_percent=70)[0] == 200
        state = get.json("/state.json")
        assert state["panel"]["tuning"]["squelch_percent"] == 70  # as the board's own status has it
        assert state["panel"]["offered"] == ["tune", "squelch", "record"]
        assert [fox["hz"] for fox in state["panel"]["foxes"]] == [1e9, 8e8]
        assert eventually(lambda: "tuned to 800 MHz" in get.process.stderr.readline())


@pytest.mark.parametrize("is_v2", [False, True])
def test_a_kraken(tmp_path, is_v2):
    circle_of_five().save(tmp_path / "tables.bin")
    options = "--tables", tmp_path, "--web", 0, "--sample-rate", 100_000, "--block", 0.1
    with kraken(daq := Daq(is_v2)) as url, serving("monitor", "--iq", url, *options) as get:
        assert next_bearing_deg(get) == pytest.approx(260, abs=2)
        stranger = json.dumps({"frequency_hz": 1, "az_deg": 0})
        assert get("/follow", stranger, **{"Content-Type": "application/json"})[:2] == (
            409,
            "no such source is listed\n",
        )
        assert get.control(do="tune", frequency_hz=1e6)[0] == 409 and not daq.told
        assert get.control(do="tune", frequency_hz=FOX_HZ)[0] == 200 and abs(daq.centre_hz - FOX_HZ) < 50e3
        assert next_bearing_deg(get) == pytest.approx(65, abs=2)
        assert get.control(do="gain", gain_db=20)[0] == 200
        eventually(lambda: daq.gain in (19.7, 197))


def test_a_kraken_whose_control_port_is_taken_goes_on_as_it_was(tmp_path):
    circle_of_five().save(tmp_path / "tables.bin")
    with (
        kraken(Daq(), has_control=False) as url,
        serving("monitor", "--iq", url, "--tables", tmp_path, "--web", 0) as get,
    ):
        status, words = get.control(do="tune", frequency_hz=FOX_HZ)
        fixes = get.json("/state.json")["fixes"]
        assert status == 409 and "control port" in words
        eventually(lambda: get.json("/state.json")["fixes"] > fixes + 2)
        assert next_bearing_deg(get) == pytest.approx(260, abs=2)


@pytest.mark.slow
def test_a_switched_sdr_keeps_its_new_settings_through_a_lost_link(tmp_path):
    (tables := switched_tables()).save(tmp_path / "tables.bin")
    foxes = [Emitter(146.565e6, -110, 135), Emitter(144.2e6, -110, -60)]
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    options = "--iq", f"rtl://127.0.0.1:{port}", "--tables", tmp_path, "--listen", "146.565M", "--web", 0
    with flashed(tables, paced=True) as bench, serving_after(tables, foxes, bench, port, options) as (get, first):
        assert next_bearing_deg(get) == pytest.approx(135, abs=3)
        assert get.control(do="tune", frequency_hz=5e6)[0] == 409
        assert [get.control(do="tune", frequency_hz=144.2e6)[0], get.control(do="gain", gain_db=28)[0]] == [200, 200]
        assert next_bearing_deg(get) == pytest.approx(300, abs=3)
        first.close()
        eventually(lambda: get.json("/state.json")["link"] == "reconnecting")
        assert get.control(do="tune", frequency_hz=146e6)[0] == 409
        with VirtualSdr(tables, SdrSampler(tables, foxes), bench, port) as again:
            assert next_bearing_deg(get) == pytest.approx(300, abs=3) and again.sampler.gain_db == 28
            assert get.control(do="squelch", squelch_percent=90)[0] == 200
            eventually(lambda: get.json("/state.json")["signal"] == "no signal")


@contextmanager
def serving_after(tables, foxes, bench, port, options):
    """Gives the monitor, and a stack that ends its SDR."""
    with ExitStack() as first:
        first.enter_context(VirtualSdr(tables, SdrSampler(tables, foxes), bench, port))
        with serving("monitor", "--port", bench.port, *options) as get:
            yield get, first
