"""Recordings in the less usual forms that their specifications allow, and that receivers' programs write."""

import json
import struct
import tarfile
from pathlib import Path

import numpy as np
import pytest
import soundfile

import gonio
from gonio.errors import DataError
from gonio.files.tracks import read_track
from gonio.iq.simulated import Transmitter, simulate
from gonio.readers.raw import decoded
from iq_scenes import circle_of_five
from kraken_frames import frame
from support import columns

RATE_HZ, CENTRE_HZ, COUNT = 200_000, 900e6, 10_000


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    circle_of_five().save("t.bin")


def heard(az_deg):
    return simulate(circle_of_five().array, [Transmitter(30e3, 8e3, 25, az_deg)], RATE_HZ, COUNT, CENTRE_HZ) / 25


def save(name, data, channels=5, captures=({},), annotations=(), **facts):
    Path(f"{name}.sigmf-data").write_bytes(data if isinstance(data, bytes) else data.T.tobytes())
    usual = {"datatype": "cf32_le", "sample_rate": RATE_HZ, "num_channels": channels}

    def core(fields):
        return {key if ":" in key else f"core:{key}": value for key, value in fields.items()}

    captures = [core({"sample_start": 0, "frequency": CENTRE_HZ} | one) for one in captures]
    metadata = {"global": core(usual | facts), "captures": captures, "annotations": list(map(core, annotations))}
    Path(f"{name}.sigmf-meta").write_text(json.dumps(metadata))
    return f"{name}.sigmf-meta"


def archive(mode="w"):
    files = sorted(Path().glob("*.sigmf-*"))
    with tarfile.open("all.sigmf", mode) as packed:
        for file in files:
            packed.add(file)
            file.unlink()
    return "all.sigmf"


def found(cli, *arguments):
    return columns(cli("scan", "t.bin", *arguments).out)


@pytest.mark.parametrize(
    ("first", "second", "later_s"),
    [
        ({"datetime": "2026-05-01T10:00:00Z"}, {"datetime": "2026-05-01T10:05:00Z"}, 300),
        ({"global_index": 7}, {"global_index": 7 + RATE_HZ // 2}, 0.5),
    ],
)
def test_a_gap_between_captures_ends_the_block_and_counts_in_time(cli, first, second, later_s):
    name = save("r", np.hstack([heard(40), heard(-100)]), captures=[first, second | {"sample_start": COUNT}])
    rows = found(cli, name)
    assert rows["az_deg"] == pytest.approx([40, -100], abs=1) and rows["time_s"] == pytest.approx([0, later_s])


def test_python_gets_the_clock_times_too():
    save("run", heard(40), captures=[{"datetime": "2026-05-01T10:00:00Z"}])
    found = gonio.scan("t.bin", "run.sigmf-meta")
    assert found.unix_time_s.tolist() == [1777629600] and list(found[:1].columns())[-1] == "unix_time_s"


def test_dates_in_whole_seconds_make_no_gap(cli):
    captures = [{"sample_start": start, "datetime": "2026-05-01T10:00:00Z"} for start in (0, COUNT // 2)]
    assert found(cli, save("r", heard(40), captures=captures))["az_deg"] == pytest.approx([40], abs=1)


@pytest.mark.parametrize("mode", ["w", "w:gz"])
def test_an_archives_recordings_follow_each_other(cli, mode):
    save("a", heard(40))
    save("b", heard(-100))
    rows = found(cli, archive(mode))
    assert rows["az_deg"] == pytest.approx([40, -100], abs=1) and rows["time_s"] == pytest.approx([0, COUNT / RATE_HZ])


@pytest.mark.parametrize("form", ["bare", "pairs", "archived"])
def test_a_collections_streams_are_taken_in_their_stated_order(cli, form):
    for index, channel in enumerate(heard(40)):
        save(f"ch{index}", channel, 1, **{"spatial:channel_index": index})
    streams = [[f"ch{at}", "0"] if form == "pairs" else {"name": f"ch{at}"} for at in (0, 4, 3, 2, 1)]
    facts = {"core:streams": streams}
    Path("c.sigmf-collection").write_text(json.dumps(facts if form == "bare" else {"collection": facts}))
    rows = found(cli, archive() if form == "archived" else "c.sigmf-collection")
    assert rows["az_deg"] == pytest.approx([40], abs=1)


def test_an_offset_headers_and_big_endian_integers(cli):
    data = (np.ascontiguousarray(heard(40).T).view(np.float32) * 2**14).astype(">i2").tobytes()
    data = b"abc" + data[: len(data) // 2] + b"defgh" + data[len(data) // 2 :] + b"z"
    captures = [{"sample_start": 10**6, "header_bytes": 3}, {"sample_start": 10**6 + COUNT // 2, "header_bytes": 5}]
    marks = [{"sample_start": 10**6 + 100, "sample_count": 500}]
    name = save("r", data, 5, captures, marks, datatype="ci16_be", offset=10**6, trailing_bytes=1)
    assert found(cli, name)["az_deg"] == pytest.approx([40], abs=1)


@pytest.mark.parametrize("text", ["", "[]", '{"global": {}}', '{"global": {"core:datatype": 3}}'])
def test_bad_metadata_gets_a_sentence(cli, text):
    Path(save("r", heard(40))).write_text(text)
    assert "cannot be read as SigMF: it " in cli("scan", "t.bin", "r.sigmf-meta").refusal()


@pytest.mark.parametrize("kind", ["RF64", "W64"])
def test_a_large_wav_that_is_cut_off_says_so(cli, kind):
    soundfile.write("r.wav", np.ascontiguousarray(heard(40).T).view(np.float32), RATE_HZ, format=kind)
    assert cli("scan", "t.bin", "r.wav", "--frequency", "900M").status == 0
    Path("r.wav").write_bytes(Path("r.wav").read_bytes()[:100_000])
    assert "cut off" in cli("scan", "t.bin", "r.wav", "--frequency", "900M").err


@pytest.mark.parametrize("name", ["r.wav", "SDRuno_20260501_100000Z_900000kHz.wav"])
def test_a_wavs_centre_is_in_its_auxi_chunk_or_its_name(cli, name):
    soundfile.write(name, np.ascontiguousarray(heard(40).T).view(np.float32), RATE_HZ)
    if name == "r.wav":
        body = struct.pack("<4sIH30xI", b"auxi", 36, 2026, 900_000_000) + Path(name).read_bytes()[12:]
        Path(name).write_bytes(b"RIFF" + struct.pack("<I", len(body) + 4) + b"WAVE" + body)
    outcome = cli("scan", "t.bin", name)
    assert columns(outcome.out)["frequency_hz"] == pytest.approx([900.03e6], abs=1e3) and not outcome.err


def test_a_krakens_recorder_saves_a_frame_to_a_file_with_zeros_after_it(cli):
    for index, az_deg in ((9, 40), (10, 70)):
        Path(f"run_{index}.iqf").write_bytes(frame(heard(az_deg), index, RATE_HZ, CENTRE_HZ) + bytes(262_144))
    assert found(cli, "run_10.iqf", "run_9.iqf", "--block", 0.05)["az_deg"] == pytest.approx([40, 70], abs=1)


@pytest.mark.parametrize(
    ("form", "data"), [("s16", b"\0\x40\0\x80"), ("s32", b"\0\0\0\x40\0\0\0\x80"), ("f32", struct.pack("<2f", 0.5, -1))]
)
def test_raw_sound_is_real_and_scaled(form, data):
    assert decoded(data + b"\1", form).tolist() == [0.5, -1]


def test_a_track_that_holds_no_sentences_is_not_read_to_its_end():
    Path("log").write_text("y\n" * 200_000)
    with pytest.raises(DataError, match="limits of a track"):
        read_track(Path("log"), print)
