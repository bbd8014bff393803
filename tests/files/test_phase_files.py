"""`gonio solve` and `gonio calibrate` on files as people save them."""

import re

import numpy as np
import pytest

import gonio
from sample_arrays import LINE, UNIT_M, WAVELENGTH_M, phases_of, random_cosines
from support import columns, write_pairs

AZ_DEG = np.array([-50.5, -12.25, 0.75, 20.5, 61.0])
UNWRAPPED_DEG = 360 * np.outer(np.sin(np.radians(AZ_DEG)), LINE[0]) * UNIT_M / WAVELENGTH_M + 17.5


def table(phases=(UNWRAPPED_DEG + 180) % 360 - 180, unit="deg"):
    header = ",".join([f"phase_{n}_{unit}" for n in range(4)] + ["true_az_deg", "note"])
    rows = [",".join(f"{value:.6f}" for value in (*row, az)) + ",Süd" for row, az in zip(phases, AZ_DEG, strict=True)]
    return "\n".join([header, *rows]) + "\n"


PLAIN = table()
SAVED = {
    "plain": PLAIN.encode(),
    "BOM": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "UTF-16 with no mark": PLAIN.encode("utf-16-le"),
    "Windows code page": PLAIN.encode("cp1252"),
    "CRLF": PLAIN.replace("\n", "\r\n").encode(),
    "CR": PLAIN.replace("\n", "\r").encode(),
    "no last newline": PLAIN.rstrip().encode(),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ",").encode(),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', PLAIN).encode(),
    "tabs": PLAIN.replace(",", "\t").encode(),
    "capitals and spaces": PLAIN.upper().replace(",", " , ").encode(),
    "spelt-out header": re.sub(r"phase_(\d)_deg", r"Phase \1 (°)", PLAIN).encode(),
    "titles": f"sep=,\nRoof test, day 2\n,,,\n\n{PLAIN}".encode(),
    "blank rows": PLAIN.replace("\n", "\n\n,,,,,\n").encode(),
    "an index column": "".join(f"{at or ''},{row}\n" for at, row in enumerate(PLAIN.splitlines())).encode(),
    "a note over two lines": PLAIN.replace("Süd", '"one,\ntwo"').encode(),
    "typographic minus": PLAIN.replace("-", "−").encode(),
    "0 to 360": table(UNWRAPPED_DEG % 360).encode(),
    "unwrapped": table(UNWRAPPED_DEG).encode(),
    "radians": table(np.radians(UNWRAPPED_DEG), "rad").encode(),
}


@pytest.fixture
def solve(cli, line_file, tmp_path):
    def run(contents, *options):
        (tmp_path / "phases.csv").write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return cli("solve", line_file, tmp_path / "phases.csv", *options)

    return run


@pytest.mark.parametrize("way", SAVED)
def test_solve_and_calibrate_read_it_however_it_was_saved(way, solve, cli, line_file, tmp_path):
    done = solve(SAVED[way])
    assert (done.status, done.err) == (0, "")
    assert columns(done.out)["az_deg"] == pytest.approx(AZ_DEG, abs=1e-3)
    report = cli("calibrate", line_file, tmp_path / "phases.csv", "-o", tmp_path / "new.bin").out
    assert "Fitted to 5 rows" in report and len(re.findall(r"[+-]0\.00° +- +0\.00°", report)) == 4


@pytest.mark.parametrize("engine", ["float", "fixed"])
@pytest.mark.parametrize("cell", ["", "n/a", "#DIV/0!", "nan", "inf", "1e999", "1_0", "1,2"])
def test_a_bad_cell_costs_its_row_which_keeps_its_place(cell, engine, solve):
    lines = PLAIN.splitlines()
    lines[2] = cell + lines[2][lines[2].index(",") :]
    done = solve("\n".join(lines), "--engine", engine)
    assert done.status == 0 and "line 3" in done.err
    assert done.out.splitlines()[2] == ",,,,0,"
    assert np.delete(columns(done.out)["az_deg"], 1) == pytest.approx(np.delete(AZ_DEG, 1), abs=1e-2)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("", "is empty"),
        (PLAIN.splitlines()[0], "no rows"),
        (PLAIN.partition("\n")[2], "no header"),
        (PLAIN.replace("phase_2_deg", "other"), "line 1.*phase_2_deg"),
        (PLAIN.replace("phase_2_deg", "phase_2"), "line 1.*phase_2 has no unit"),
        (PLAIN.replace("true_az_deg", "phase_1_rad"), "line 1.*same phase"),
        (PLAIN.replace(".", ","), "line 2.*semicolons"),
        ("phase_0_deg;phase_1_deg;phase_2_deg;phase_3_deg\n0;1,234;5;6\n", "line 2.*decimals or thousands"),
        (PLAIN + "1" * 200_000, "line 7.*limit of 65,536"),
        (PLAIN + '1,2,3,4,5,"open\n', "closing quote"),
        (b"PK\x03\x04" + bytes(100), "workbook"),
        (bytes(range(256)) * 10, "no header"),
    ],
    ids=range(12),
)
def test_what_is_ambiguous_is_refused_with_its_line_and_cause(contents, message, solve):
    assert re.search(message, solve(contents).refusal())


def test_a_spreadsheets_total_row_is_left_out_aloud(solve):
    done = solve("".join(f"run,{row}\n" for row in PLAIN.splitlines()) + "Total,1,2,3,4,5,\n")
    assert "line 7 sums up" in done.err and columns(done.out)["az_deg"] == pytest.approx(AZ_DEG, abs=1e-3)


def test_an_endless_line_is_refused_without_being_read(cli, line_file):
    assert "limit" in cli("solve", line_file, "/dev/zero").refusal()


def test_pairs_may_be_given_either_way_round_and_with_their_frequency(solve):
    ends = [(2, 0), (0, 3), (2, 1), (1, 3)]
    rows = [",".join(str(0.5 * (row[j] - row[i])) for i, j in ends) + ",500" for row in UNWRAPPED_DEG]
    header = ",".join(f"pair_{i}_{j}_deg" for i, j in ends) + ",Frequency (MHz)"
    assert columns(solve("\n".join([header, *rows])).out)["az_deg"] == pytest.approx(AZ_DEG, abs=1e-3)


def test_antennas_picks_columns_from_a_larger_array(solve):
    renumbered = re.sub(r"phase_(\d)", lambda match: f"phase_{(7, 2, 9, 4)[int(match[1])]}", PLAIN)
    assert columns(solve(renumbered, "--antennas", "7,2,9,4").out)["az_deg"] == pytest.approx(AZ_DEG, abs=1e-3)


def test_a_long_file_keeps_its_order_and_line_numbers_across_blocks(solve, line, tmp_path):
    rng = np.random.default_rng(0)
    cosines = random_cosines(1, 30_000, rng)
    lines = write_pairs(tmp_path / "long.csv", line, phases_of(line, cosines, 0, rng)).read_text().splitlines()
    lines[20_001], cosines[20_000] = "1,2,x,4", np.nan
    done = solve("\n".join(lines))
    assert "line 20002" in done.err
    assert np.allclose(columns(done.out)["ux"], cosines[:, 0], atol=1e-6, equal_nan=True)


def snapshots(rng, samples=400):
    """(fixes, antennas, samples), with unequal gains and some noise."""
    wave = np.exp(1j * np.radians(UNWRAPPED_DEG))[:, :, None] * np.exp(2j * np.pi * rng.random(samples))
    return (wave + rng.normal(0, 0.2, wave.shape) + 1j * rng.normal(0, 0.2, wave.shape)) * [[1], [30], [0.1], [2]]


def test_iq_snapshots_give_bearings(line):
    iq = snapshots(np.random.default_rng(0))
    assert line.solve(iq).az_deg == pytest.approx(AZ_DEG, abs=0.05)
    assert line.solve(iq[3].astype(np.complex64)).az_deg == pytest.approx([20.5], abs=0.05)
    with pytest.raises(gonio.DataError, match=r"shaped \(4, samples\)"):
        line.solve(iq[3].T)


def test_solve_reads_npy(cli, line, line_file, tmp_path):
    for array in (
        snapshots(np.random.default_rng(0)),
        np.radians(UNWRAPPED_DEG[:, [2, 3, 2, 3]] - UNWRAPPED_DEG[:, [0, 0, 1, 1]]),
    ):
        np.save(tmp_path / "in.npy", array)
        assert columns(cli("solve", line_file, tmp_path / "in.npy").out)["az_deg"] == pytest.approx(AZ_DEG, abs=0.05)
    (tmp_path / "in.npy").write_bytes((tmp_path / "in.npy").read_bytes()[:-9])
    assert "not a whole .npy" in cli("solve", line_file, tmp_path / "in.npy").refusal()
    np.save(tmp_path / "in.npy", np.array([{"a": 1}]))
    assert "not a whole .npy" in cli("solve", line_file, tmp_path / "in.npy").refusal()


def test_the_api_refuses_wrong_shapes_and_passes_nan_through(line):
    with pytest.raises(gonio.DataError, match=r"\(rows, 4\)"):
        line.solve(np.zeros((4, 3)))
    found = line.solve([[0, 0, 0, 0], [0, np.nan, 0, 0], [0, np.inf, 0, 0]])
    assert found.valid.tolist() == [True, False, False] and np.isnan(found.az_deg[1:]).all()
    assert len(line.solve(np.zeros((0, 4)))) == 0


@pytest.mark.parametrize("engine", ["float", "fixed"])
def test_calibration_at_several_frequencies_finds_cable_delay_and_survives_retuning(
    engine, cli, line, line_file, tmp_path
):
    rng, delays_s = np.random.default_rng(1), np.array([3.1e-9, -1.2e-9, 0.4e-9, 7.7e-9])

    def measure(cosines, hertz, noise_deg):
        return phases_of(line, cosines, noise_deg, rng, hertz) - 2 * np.pi * np.outer(hertz, delays_s) + 1

    cosines, hertz = random_cosines(1, 300, rng), rng.choice([0.9e9, 0.93e9, 1e9], 300)
    known = write_pairs(
        tmp_path / "known.csv",
        line,
        measure(cosines, hertz, 3),
        true_az_deg=np.degrees(np.arcsin(cosines)),
        frequency_hz=hertz,
    )
    report = cli("calibrate", line_file, known, "-o", tmp_path / "new.bin").out
    assert [float(ns) for ns in re.findall(r"(\S+) ns", report)] == pytest.approx(delays_s * 1e9, abs=0.04)
    found = gonio.solve(tmp_path / "new.bin", measure(cosines, np.full(300, 0.8e9), 0), 0.8e9, engine)
    assert found.ux == pytest.approx(cosines[:, 0], abs=5e-4)


def test_calibration_from_wrong_directions_is_refused_and_writes_nothing(cli, line, line_file, tmp_path):
    rng = np.random.default_rng(2)
    cosines = random_cosines(1, 200, rng)
    known = write_pairs(
        tmp_path / "known.csv", line, phases_of(line, cosines, 1, rng), true_az_deg=-np.degrees(np.arcsin(cosines))
    )
    assert "do not follow" in cli("calibrate", line_file, known, "-o", tmp_path / "new.bin").refusal()
    assert not (tmp_path / "new.bin").exists()
