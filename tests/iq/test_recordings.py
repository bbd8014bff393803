"""Recordings as receivers save them, through the commands."""

import json
import subprocess

import numpy as np
import pytest
import sigmf
import soundfile

import gonio
from commands import GONIO
from gonio.iq.simulated import Transmitter, simulate
from iq_scenes import circle_of_five
from kraken_frames import frame, stand_in
from support import columns

RATE_HZ, CENTRE_HZ = 200_000, 900e6
BAND = [Transmitter(-50e3, 8e3, 20, -140), Transmitter(30e3, 8e3, 25, 65)]
TOLD = "--sample-rate", "200k", "--frequency", "900M"


@pytest.fixture(scope="module")
def five():
    return circle_of_five()


@pytest.fixture(scope="module")
def samples(five):
    return simulate(five.array, BAND, RATE_HZ, 100_000, CENTRE_HZ) / 25


@pytest.fixture(autouse=True)
def in_folder(five, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    five.save("t.bin")


def parts(samples):
    return np.ascontiguousarray(samples.T).view(np.float32)


def save_sigmf(name, samples, kind="cf32_le"):
    (parts(samples) * 32767).astype("<i2").tofile(f"{name}.sigmf-data") if kind == "ci16_le" else samples.T.tofile(
        f"{name}.sigmf-data"
    )
    facts = {
        "core:datatype": kind,
        "core:sample_rate": RATE_HZ,
        "core:num_channels": len(samples),
        "core:version": "1.2.0",
    }
    with open(f"{name}.sigmf-meta", "w") as stream:
        json.dump(
            {"global": facts, "captures": [{"core:sample_start": 0, "core:frequency": CENTRE_HZ}], "annotations": []},
            stream,
        )
    return f"{name}.sigmf-meta"


def frames_of(samples, start=0):
    noise_source = frame(
        np.ones((5, 4096)) * np.random.default_rng(0).normal(size=4096), start, RATE_HZ, CENTRE_HZ, kind=3
    )
    empty = frame(samples[:, :0], start + 1, RATE_HZ, CENTRE_HZ, kind=1)
    return [
        noise_source,
        empty,
        *[frame(part, start + 2 + at, RATE_HZ, CENTRE_HZ) for at, part in enumerate(np.hsplit(samples, 4))],
    ]


def saved(form, samples):
    """The command's arguments."""
    if form in ("cf32", "cs16", "cs8", "cu8"):
        kind, scale, zero = {
            "cf32": ("f4", 1, 0),
            "cs16": ("i2", 32767, 0),
            "cs8": ("i1", 127, 0),
            "cu8": ("u1", 127, 128),
        }[form]
        (parts(samples) * scale + zero).astype(kind).tofile(f"r.{form}")
        return f"r.{form}", *TOLD
    if form == "npy":
        np.save("r.npy", samples)
        return "r.npy", *TOLD
    if form == "wav":
        soundfile.write("r.wav", parts(samples), RATE_HZ)
        return "r.wav", *TOLD[2:]
    if form == "kraken":
        with open("r.iqf", "wb") as stream:
            stream.writelines(frames_of(samples))
        return ("r.iqf",)
    if form in ("sigmf each", "collection"):
        names = [save_sigmf(f"r{at}", channel[None]) for at, channel in enumerate(samples)]
        sigmf.SigMFCollection(names).tofile("all")
        return names if form == "sigmf each" else ("all.sigmf-collection",)
    name = save_sigmf("r", samples, "ci16_le" if form == "sigmf ci16" else "cf32_le")
    return (str(sigmf.sigmffile.fromfile(name).archive("packed")),) if form == "archive" else (name,)


FORMS = [
    "cf32",
    "cs16",
    "cs8",
    "cu8",
    "npy",
    "wav",
    "kraken",
    "sigmf",
    "sigmf ci16",
    "sigmf each",
    "collection",
    "archive",
]


@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_sources(cli, samples, form):
    outcome = cli("scan", "t.bin", *saved(form, samples))
    found = columns(outcome.out)
    assert list(found)[:5] == ["time_s", "frequency_hz", "bandwidth_hz", "snr_db", "az_deg"] and outcome.err == ""
    assert found["az_deg"] == pytest.approx([-140, 65], abs=0.3) and found["valid"].all()
    assert found["frequency_hz"] - CENTRE_HZ == pytest.approx([-50e3, 30e3], abs=500)


@pytest.mark.parametrize("form", ["cf32", "cs16", "npy", "wav", "kraken", "sigmf", "sigmf each"])
def test_a_file_that_is_cut_off_says_so(cli, samples, form, tmp_path):
    arguments = saved(form, samples)
    path = tmp_path / arguments[0].replace("-meta", "-data")
    path.write_bytes(path.read_bytes()[: -1000 * 8 - (form != "sigmf each") * 6])
    assert "cut off" in cli("scan", "t.bin", *arguments).refusal()


@pytest.mark.parametrize("form", ["cf32", "cu8", "npy", "wav", "kraken", "sigmf"])
def test_a_wrong_count_of_channels_is_named(cli, samples, form):
    arguments = saved(form, samples[:4])
    assert ("8 real" if form == "wav" else "4") + " channels" in cli("scan", "t.bin", *arguments).refusal()


def test_channels_can_be_chosen(cli, samples):
    arguments = saved("cf32", samples[[1, 0, 0, 2, 3, 4]])
    found = columns(cli("scan", "t.bin", *arguments, "--channels", 6, "--antennas", "1,0,3,4,5").out)
    assert found["az_deg"] == pytest.approx([-140, 65], abs=0.3)


def test_a_missing_rate_and_an_unknown_format_are_named(cli, samples, tmp_path):
    assert "--sample-rate" in cli("scan", "t.bin", saved("cf32", samples)[0]).refusal()
    (tmp_path / "r.dat").write_bytes(b"abcd" * 999)
    assert "--raw-format" in cli("scan", "t.bin", "r.dat").refusal()
    (tmp_path / "r.sigmf-meta").write_text('{"global": 7}')
    assert "SigMF" in cli("scan", "t.bin", "r.sigmf-meta").refusal()


def test_standard_input_and_a_krakens_port(cli, samples):
    done = subprocess.run([GONIO, "scan", "t.bin", "-", *TOLD], input=samples.T.tobytes(), capture_output=True)
    assert columns(done.stdout.decode())["az_deg"] == pytest.approx([-140, 65], abs=0.3)
    with stand_in([frames_of(samples)]) as url:
        outcome = cli("scan", "t.bin", url)
    assert columns(outcome.out)["az_deg"] == pytest.approx([-140, 65], abs=0.3) and "has gone" in outcome.refusal()


def test_solve_takes_the_strongest_or_as_many_as_are_asked_for(cli, samples):
    arguments = saved("sigmf", samples)
    outcome = cli("solve", "t.bin", *arguments)
    assert columns(outcome.out)["az_deg"] == pytest.approx([65], abs=0.3) and "gonio scan" in outcome.err
    assert columns(cli("solve", "t.bin", *arguments, "--sources", 2).out)["az_deg"] == pytest.approx(
        [65, -140], abs=0.3
    )


def test_a_recording_of_a_known_source_calibrates(cli, samples):
    crooked = samples * np.exp(1j * np.array([0, 2, -1, 0.5, 3]))[:, None].astype(np.complex64)
    arguments = saved("sigmf", crooked)
    assert "--az" in cli("calibrate", "t.bin", *arguments, "-o", "c.bin").refusal()
    assert cli("calibrate", "t.bin", *arguments, "--az", 65, "-o", "c.bin").status == 0
    found = gonio.scan("c.bin", arguments[0])
    assert found.az_deg == pytest.approx([-140, 65], abs=0.3) and found.valid.all()


def test_sound_files_and_their_calibration(cli):
    spec = {
        "signal": {"frequency_hz": 3000, "wave_speed_m_s": 343, "elevation_deg": 0},
        "receiver": {"phase_noise_deg": 10},
    }
    tables = gonio.design(spec | {"array": {"circle_radius_m": 0.04, "antennas": 4}}, warn=lambda _: None).tables
    tables.save("t.bin")
    hiss, hertz = np.fft.rfft(np.random.default_rng(0).normal(0, 0.1, 16000)), np.arange(8001)
    for name, az_deg, lags_s in (
        ("a.wav", 30, 0),
        ("a.flac", 30, 0),
        ("known.wav", 30, [0, 2e-4, 0, -1e-4]),
        ("b.wav", -100, [0, 2e-4, 0, -1e-4]),
    ):
        leads_s = tables.positions_m @ [np.sin(np.radians(az_deg)), np.cos(np.radians(az_deg))] / 343 - lags_s
        soundfile.write(name, np.fft.irfft(hiss * np.exp(2j * np.pi * np.outer(leads_s, hertz))).T, 16000)
    assert cli("calibrate", "t.bin", "known.wav", "--az", 30, "-o", "c.bin").status == 0
    for given, az_deg in ((("t.bin", "a.wav"), 30), (("t.bin", "a.flac"), 30), (("c.bin", "b.wav"), -100)):
        assert columns(cli("scan", *given).out)["az_deg"] == pytest.approx([az_deg], abs=0.5)


def test_the_plot_colours_each_channel_by_its_bearing(cli, samples):
    from matplotlib.colors import rgb_to_hsv
    from matplotlib.image import imread

    assert cli("scan", "t.bin", *saved("sigmf", samples), "--block", 0.1, "--plot", "p.png").status == 0
    image = imread("p.png")
    hues, saturations, brightnesses = rgb_to_hsv(image[len(image) // 2, :1000, :3]).T
    hues_deg = 360 * hues[(saturations > 0.7) & (brightnesses > 0.5)]
    assert (hues_deg[5], hues_deg[-5]) == pytest.approx((220, 65), abs=3)
