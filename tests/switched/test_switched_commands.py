"""The commands, on recordings of a switched SDR."""

import json
import re
import subprocess

import numpy as np
import pytest
import soundfile

import gonio
from commands import GONIO
from gonio.iq.diagnostics import Diagnostics
from gonio.iq.recording import Chunk, Recording
from gonio.iq.scanner import ScanOptions, channel_band_hz
from gonio.sources.iq import IqSource
from gonio.virtual.antennas import whips_on_a_car
from gonio.virtual.drive import rmc_sentence
from gonio.virtual.sdr_sampler import SdrSampler
from gonio.virtual.sdr_scene import Emitter, SdrFaults
from sessions import session_of
from support import SAMPLES, columns
from switched_trials import CENTRE_HZ, CHANNEL_HZ, RATE_HZ, switched_tables

TOLD = "--sample-rate", "2.4M", "--frequency", "146.4M", "--listen", "146.565M", "--block", 0.1


def sampler_of(tables, az_deg=40, power_dbm=-110, antennas=None, pulse_s=None, **faults):
    sampler = SdrSampler(
        tables, [Emitter(CHANNEL_HZ, power_dbm, az_deg, pulse_s=pulse_s)], SdrFaults(**faults), antennas=antennas
    )
    sampler.centre_hz = CENTRE_HZ
    return sampler


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    switched_tables().save("one.bin")
    switched_tables(2).save("two.bin")
    return tmp_path


@pytest.mark.parametrize(
    ("tables", "form"),
    [("one.bin", form) for form in ("cu8", "npy", "wav")] + [("two.bin", "cu8"), ("two.bin", "each")],
)
def test_scan_and_solve_read_the_usual_formats(cli, folder, tables, form):
    samples, names = sampler_of(gonio.load(tables)).read(240_000), [f"r.{form}"]
    if form == "cu8":
        (128 * np.ascontiguousarray(samples.T).view("f4") + 127.5).astype("u1").tofile("r.cu8")
    elif form == "npy":
        np.save("r.npy", samples[0])
    elif form == "wav":
        soundfile.write("r.wav", np.column_stack([samples[0].real, samples[0].imag]), int(RATE_HZ))
    else:
        names = [f"{number}.cf32" for number in range(2)]
        for name, channel in zip(names, samples, strict=True):
            channel.copy().tofile(name)
    for command in ("scan", "solve")[: 3 - len(names)]:
        found = columns(cli(command, tables, *names, *TOLD).out)
        assert found["az_deg"] == pytest.approx([40], abs=1.5) and found["valid"].all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--frequency 146.4M", "give --sample-rate"),
        ("--sample-rate 250k --frequency 146.5M", "too low for a dwell of 4 µs"),
        ("--sample-rate 2.4M --frequency 146.4M --listen 147.5M", "too near the edge"),
        ("--sample-rate 2.4M --frequency 146.4M --listen 150M", "the recording holds"),
        ("--sample-rate 2.4M --frequency 146.4M --block 0.001", "enough of the switch's cycles"),
        ("--sample-rate 2.4M --listen 146.5M --band 146M,147M", "leave out --band"),
        ("--sample-rate 2.4M --gain 20", "a receiver that gonio drives"),
        ("--sample-rate 2.4M --port x", "leave out --port"),
        ("--sample-rate 2.4M --listen 25k,146M", "HZ,WIDTH"),
    ],
)
def test_what_cannot_work_is_refused(cli, folder, options, cause):
    sampler_of(switched_tables()).read_bytes(50_000).tofile("r.cu8")
    assert cause in cli("scan", "one.bin", "r.cu8", *options.split()).refusal()


@pytest.mark.parametrize("tables", ["one.bin", "two.bin"])
@pytest.mark.parametrize("value", [0, 1, np.nan])
def test_samples_with_nothing_in_them_give_no_row(cli, folder, tables, value):
    np.full(100_000, value, np.complex64).tofile("r.cf32")
    for options in (TOLD, TOLD[:4]):
        done = cli("scan", tables, "r.cf32", *options)
        assert done.status == 0 and done.out.count("\n") <= 1 and "No source" in done.err


def test_unequal_cables_are_calibrated_from_one_recording(cli, folder):
    for name, az_deg in (("known.cu8", 0), ("fox.cu8", -125)):
        sampler_of(switched_tables(), az_deg, -95, cables_m=(0, 0.5, 0.9, 0.2, 0.7)).read_bytes(240_000).tofile(name)
    before = cli("scan", "one.bin", "fox.cu8", *TOLD)
    assert not columns(before.out)["valid"].any() and "calibrate" in before.err
    assert cli("calibrate", "one.bin", "known.cu8", "--az", 0, *TOLD, "-o", "new.bin").status == 0
    after = columns(cli("scan", "new.bin", "fox.cu8", *TOLD).out)
    assert after["valid"].all() and after["az_deg"] == pytest.approx([-125], abs=1.5)


def test_a_recording_replays_and_solves_to_the_live_rows(cli, folder):
    sampler_of(switched_tables(), pulse_s=(0.05, 0.2, 0.02)).read_bytes(720_000).tofile("r.cu8")
    live = columns(cli("monitor", "--iq", "r.cu8", "--tables", "one.bin", *TOLD, "--record", "r.csv", "--raw").out)
    assert live["signal"].tolist() == [1, 0, 1] and live["tuned_hz"].tolist() == [CHANNEL_HZ] * 3
    assert live["unix_time_s"][2] - live["unix_time_s"][1] == pytest.approx(0.095, abs=0.004)  # the pulse's middle
    replayed, solved = (
        columns(cli(*command).out)
        for command in (("monitor", "--replay", "r.csv", "--raw"), ("solve", "r.csv", "r.csv"))
    )
    assert list(replayed) == list(live)
    for found in (replayed, solved):
        for name in found.keys() - ({"confidence"} if found is solved else set()):
            assert found[name] == pytest.approx(live[name], abs=1e-3, nan_ok=True), name
    (folder / "cut.csv").write_text((folder / "r.csv").read_text().replace("data_noise_deg", "other"))
    assert "cannot be judged" in cli("monitor", "--replay", "cut.csv").refusal()


def test_the_format_2_recording_replays(cli):
    found = columns(cli("monitor", "--replay", SAMPLES / "format2-recording.csv").out)  # pulses from 60°
    assert found["valid"].tolist() == [1, 0, 1, 0] and found["az_deg"][::2] == pytest.approx([60, 60], abs=1)


def test_the_monitor_says_why_there_is_no_bearing():
    tables, advice = switched_tables(), []
    for sampler in (sampler_of(tables, is_stopped=True), sampler_of(tables, power_dbm=-200), sampler_of(tables)):
        chunk = Chunk(sampler.read(120_000), 0, RATE_HZ, CENTRE_HZ)
        scanner = tables.scanner(ScanOptions(0.05, channel_band_hz(CHANNEL_HZ)), Diagnostics(print))
        session = session_of(
            IqSource(tables, scanner, Recording("it", lambda chunk=chunk: iter([chunk])), "full speed", print)
        )
        list(session.steps())
        advice.append(session.snapshot().advice)
    assert "the switch has stopped" in advice[0] and "Only noise" in advice[1] and advice[2] is None


def test_a_pipe_from_hackrf_transfer(folder):
    signed = (sampler_of(switched_tables()).read_bytes(480_000) - 128).astype("i1")
    command = [GONIO, "monitor", "--iq", "-", "--tables", "one.bin", "--raw-format", "cs8", *map(str, TOLD)]
    done = subprocess.run(command, input=signed.tobytes(), capture_output=True, check=True)
    assert columns(done.stdout.decode())["az_deg"] == pytest.approx([40, 40], abs=1.5)


@pytest.mark.parametrize(
    ("faults", "verdict"),
    [
        ("", "ok +cables +the phases fit an azimuth of (59|60)"),
        ("--stopped", "FAIL +switch"),
        ("--dead 1", "FAIL +antennas +two slots are quiet: antenna 1 or 3"),
        ("--isolation-db 22", "warn +blank slot"),
        ("--swapped 1,3", "FAIL +cables .* antenna 1 and antenna 3 are swapped"),
        ("--swapped-lines 1,2", "FAIL +cables .* lines 1 and 2 are swapped"),
        ("--az 80", "FAIL +cables .* not the source's"),
        ("--distance 200", "FAIL +gain .* clipped"),
        ("--no-signal", "FAIL +signal +none was heard"),
    ],
)
def test_check_finds_each_fault_of_a_rig(cli, folder, faults, verdict):
    assert cli("sdr", "one.bin", "--write", "r.cu8", "--seconds", 0.1, "--distance", 4000, *faults.split()).status == 0
    done = cli(
        "check", "one.bin", "--iq", "r.cu8", *TOLD[:2], "--frequency", 146_854_167, "--listen", "147M", "--az", 60
    )
    assert re.search(verdict, done.out) and done.status == ("FAIL" in verdict)


@pytest.mark.slow
def test_a_turn_calibrates_a_cars_pattern_and_the_fox_is_placed(cli, folder):
    """Two circles each way, in 48 s, 500 m south of a beacon; and then a drive past it. The SDR has a low rate."""
    tables, rate_hz, start_s, per_metre = switched_tables(), 1.024e6, 1.8e9, 1 / 111_195
    sampler = sampler_of(tables, antennas=whips_on_a_car(tables.array, 1), power_dbm=-100)
    sampler.rate_hz = rate_hz

    def pose(time_s):
        """North and east in metres, and the course."""
        if time_s > 48:
            return -500.0, 40 * (time_s - 48), 90
        turn = np.radians(30 * time_s) * (1 if time_s < 24 else -1)
        return -500 + 8 * np.sin(abs(turn)), 8 * (1 - np.cos(turn)) * np.sign(turn), np.degrees(turn) % 360

    def record(name, from_s, to_s):
        with open(f"{name}.sigmf-data", "wb") as stream:
            for time_s in np.arange(from_s + 0.05, to_s, 0.1):
                north_m, east_m, course_deg = pose(time_s)
                sampler.emitters = (Emitter(CHANNEL_HZ, -100, np.degrees(np.arctan2(-east_m, -north_m)) - course_deg),)
                stream.write(sampler.read_bytes(102_400).tobytes())
        capture = {
            "core:sample_start": 0,
            "core:frequency": CENTRE_HZ,
            "core:datetime": f"{np.datetime64(int(start_s + from_s), 's')}Z",
        }
        facts = {"core:datatype": "cu8", "core:sample_rate": rate_hz, "core:version": "1.0.0"}
        (folder / f"{name}.sigmf-meta").write_text(
            json.dumps({"global": facts, "captures": [capture], "annotations": []})
        )

    poses = [(time_s, *pose(time_s)) for time_s in np.arange(0, 62, 0.5)]
    lines = [
        rmc_sentence((float(north) * per_metre, float(east) * per_metre), course, 4, start_s + at)
        for at, north, east, course in poses
    ]
    (folder / "drive.nmea").write_text("\n".join(lines) + "\n")
    record("turn", 0, 48)
    record("drive", 49, 60)
    told = "--listen", "146.565M", "--gps", "drive.nmea"
    assert (
        cli("calibrate", "one.bin", "turn.sigmf-meta", "--pattern", "--beacon", "0,0", *told, "-o", "car.bin").status
        == 0
    )
    rows = cli("monitor", "--iq", "drive.sigmf-meta", "--tables", "car.bin", "--block", 0.1, *told).out
    assert columns(rows)["valid"].mean() > 0.9
    (folder / "rows.csv").write_text(rows)
    (place,) = gonio.locate(folder / "rows.csv")
    assert np.hypot(place.lat_deg, place.lon_deg) / per_metre < 40
