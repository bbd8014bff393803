"""soapy://, through the real library and a driver of the tests' own (`make test-soapy`)."""

import os
import subprocess
from pathlib import Path

import pytest

from commands import GONIO
from gonio.virtual.sdr_sampler import SdrSampler
from gonio.virtual.sdr_scene import Emitter, SdrFaults
from support import columns, eventually, serving
from switched_trials import CENTRE_HZ, CHANNEL_HZ, switched_tables

TUNED = "--frequency", "146.4M", "--listen", "146.565M", "--block", 0.1


@pytest.fixture(scope="module")
def modules(tmp_path_factory):
    folder, source = tmp_path_factory.mktemp("soapy"), Path(__file__).with_name("soapy_driver.cpp")
    subprocess.run(
        ["c++", "-shared", "-fPIC", "-O1", source, "-lSoapySDR", "-o", folder / "libplayback.so"], check=True
    )
    return folder


@pytest.fixture
def monitor(modules, tmp_path):
    def run(*options, channels=1, offered=None, more=""):
        """The file holds a whole number of cycles, so that it loops with no jump."""
        tables = switched_tables(channels)
        tables.save(tmp_path / "tables.bin")
        sampler = SdrSampler(tables, [Emitter(CHANNEL_HZ, -110, -70)], SdrFaults(clock_ppm=0))
        sampler.centre_hz = CENTRE_HZ
        sampler.read(720_000).T.tofile(tmp_path / "r.cf32")
        url = f"soapy://driver=playback,file={tmp_path}/r.cf32,log={tmp_path}/log,channels={offered or channels}{more}"
        command = [GONIO, "monitor", "--iq", url, "--tables", tmp_path, *map(str, options)]
        done = subprocess.run(
            command,
            env=os.environ | {"SOAPY_SDR_PLUGIN_PATH": str(modules)},
            capture_output=True,
            text=True,
            timeout=60,
        )
        done.log = (tmp_path / "log").read_text().splitlines()
        assert "Traceback" not in done.stderr
        return done

    return run


@pytest.mark.soapy
@pytest.mark.parametrize("channels", [1, 2])
def test_it_sets_each_channel_streams_and_closes(monitor, channels):
    done = monitor(*TUNED, "--gain", 55, "--count", 4, channels=channels)
    assert columns(done.stdout)["az_deg"] == pytest.approx([-70] * 4, abs=1.5)
    settings = [(f"frequency {at} 146400000", f"automatic {at} 0", f"gain {at} 40") for at in range(channels)]
    assert done.log == [*sum(settings, ()), "closed"]


@pytest.mark.soapy
def test_an_overflow_ends_a_block_and_spoils_no_bearing(monitor):
    found = columns(monitor(*TUNED, "--count", 8, more=",overflow_every=30").stdout)
    assert found["az_deg"] == pytest.approx([-70] * 8, abs=2.5) and found["valid"].all()


@pytest.mark.soapy
def test_a_device_that_fails_is_opened_again(monitor):
    done = monitor(*TUNED, "--count", 6, more=",reads=130")
    assert "connected again" in done.stderr and done.log.count("closed") >= 2 and done.returncode == 0


@pytest.mark.soapy
@pytest.mark.parametrize(
    ("options", "rig", "cause"),
    [(TUNED, {"channels": 2, "offered": 1}, "2 are needed"), (("--listen", "147.5M"), {}, "went to 146.9 MHz")],
)
def test_what_the_device_cannot_do_is_refused(monitor, options, rig, cause):
    done = monitor(*options, **rig)
    assert done.returncode == 1 and cause in done.stderr and done.log[-1] == "closed"


def test_without_the_library_it_says_how_to_get_it(cli, tmp_path, monkeypatch):
    def absent(name):
        raise OSError(name)

    switched_tables().save(tmp_path / "tables.bin")
    monkeypatch.setattr("ctypes.CDLL", absent)
    assert "apt install" in cli("scan", tmp_path, "soapy://driver=hackrf", *TUNED).refusal()


@pytest.mark.soapy
def test_the_page_retunes_it_without_opening_it_again(modules, tmp_path):
    switched_tables().save(tmp_path / "tables.bin")
    SdrSampler(switched_tables(), []).read(720_000).T.tofile(tmp_path / "r.cf32")
    url = f"soapy://driver=playback,file={tmp_path}/r.cf32,log={tmp_path}/log,channels=1"
    env = os.environ | {"SOAPY_SDR_PLUGIN_PATH": str(modules)}
    with serving("monitor", "--iq", url, "--tables", tmp_path, *TUNED, "--web", 0, env=env) as get:
        eventually(lambda: get.json("/state.json")["fixes"])
        assert [get.control(do="tune", frequency_hz=145e6)[0], get.control(do="gain", gain_db=12)[0]] == [200, 200]
    *_, frequency, _, gain = [line for line in (tmp_path / "log").read_text().splitlines() if line != "closed"]
    assert 144.8e6 < float(frequency.split()[-1]) < 145e6 and gain == "gain 0 12"
