import struct
import zlib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gonio
from gonio_core.blob import parse
from gonio_core.crc import crc32
from gonio_core.layout import BlobError
from gonio_core.records import RECORDS
from support import ROOT, SAMPLES

SAMPLE = (SAMPLES / "format1-tables.bin").read_bytes()


def sealed(body):
    body = body[:8] + struct.pack("<I", len(body) + 4) + body[12:]
    return body + struct.pack("<I", zlib.crc32(body))


def records_by_the_docs(data):
    assert data[:4] == b"GNIO" and struct.unpack_from("<HHI", data, 4) == (1, 0, len(data))
    assert zlib.crc32(data[:-4]) == int.from_bytes(data[-4:], "little")
    at, found = 12, {}
    while at < len(data) - 4:
        number, code, _, size = struct.unpack_from("<HcBI", data, at)
        found[number] = [value for (value,) in struct.iter_unpack("<" + code.decode(), data[at + 8 : at + 8 + size])]
        at += 8 + size
    return found


def test_the_stored_sample_has_the_documented_bytes():
    records = records_by_the_docs(SAMPLE)
    assert records[1] == [3, 3, 1, 2, 3, 1]
    assert records[2] == [868_000_000_000]
    assert (records[7], records[9], records[10]) == ([0, 0.54, 0.9], [0, 2, 1, 2, 0, 1], [5, 2, 3])
    assert records[16] == [8192, 49152, 0]
    assert records[56] == [26, 27]


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_the_stored_sample_opens_whole_and_gives_bearings(engine):
    tables = gonio.load(SAMPLES / "format1-tables.bin")
    assert tables.to_bytes() == SAMPLE
    phases = 2 * np.pi * 868e6 / 299_792_458 * np.sin(np.radians(-33)) * np.array([0.9, 0.36, 0.54])
    assert tables.solve(phases + np.radians([45, -90, 0]), engine=engine).az_deg == pytest.approx([-33], abs=0.01)


def test_the_docs_list_every_record():
    page = (ROOT / "docs" / "blob.md").read_text()
    assert [name for number, name, code, _ in RECORDS if f"| {number} | `{name}` | `{code}` |" not in page] == []


@given(st.binary(max_size=300))
def test_the_boards_crc_is_zlibs(data):
    assert crc32(data, len(data)) == zlib.crc32(data)


@given(st.integers(0, len(SAMPLE) - 1), st.integers(1, 255))
def test_any_flipped_byte_or_cut_is_refused(at, flip):
    for damaged in (SAMPLE[:at] + bytes([SAMPLE[at] ^ flip]) + SAMPLE[at + 1 :], SAMPLE[:at], SAMPLE + bytes([flip])):
        with pytest.raises(BlobError):
            parse(damaged)
        with pytest.raises(gonio.DataError):
            gonio.Tables.from_bytes(damaged)


@settings(max_examples=600)
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@given(st.integers(12, len(SAMPLE) - 5), st.binary(min_size=1, max_size=4))
@pytest.mark.filterwarnings("ignore:the calibration covers")
def test_nonsense_under_a_right_crc_is_refused_or_solved_but_never_crashes(at, junk):
    with suppress(gonio.DataError):
        tables = gonio.Tables.from_bytes(sealed((SAMPLE[:at] + junk + SAMPLE[at + len(junk) :])[: len(SAMPLE) - 4]))
        for engine in ("float", "fixed"):
            assert len(tables.solve(np.ones((2, 3)), engine=engine)) == 2


def test_a_later_format_is_refused_as_too_new():
    for later in (SAMPLE[:4] + b"\x05\x00" + SAMPLE[6:-4], SAMPLE[:-4] + struct.pack("<HBBI", 900, ord("B"), 1, 0)):
        with pytest.raises(gonio.DataError, match="too new"):
            gonio.Tables.from_bytes(sealed(later))


def test_an_optional_record_from_a_later_release_survives_calibration():
    tables = gonio.Tables.from_bytes(sealed(SAMPLE[:-4] + struct.pack("<HBBI3B", 900, ord("B"), 0, 3, 7, 8, 9)))
    assert records_by_the_docs(tables.calibrate(tables.ideal_phases(10), 10).to_bytes())[900] == [7, 8, 9]


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_the_format_2_sample_opens_whole_and_gives_bearings(engine):
    tables = gonio.load(SAMPLES / "format2-tables.bin")  # examples/kraken-circle.toml
    assert tables.to_bytes() == (SAMPLES / "format2-tables.bin").read_bytes() and tables.array.receiver.echo_db == -12
    antennas = 2 * np.pi * 450e6 / 299_792_458 * 0.25 * np.cos(np.radians(72 * np.arange(5) + 140))
    assert tables.solve(antennas[1:] - antennas[0], engine=engine).az_deg == pytest.approx([-140], abs=0.01)
