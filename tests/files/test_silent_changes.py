"""No column or row changes a bearing in silence."""

import csv
import io

import numpy as np
import pytest

import gonio
from sample_arrays import PLANE, spec_of
from support import columns, write_pairs

SPEC = "[signal]\nfrequency_hz = 149e6\n[receiver]\nphase_noise_deg = 3\n[array]\n"


@pytest.mark.parametrize(
    ("name", "value"),
    [("freq_mhz", 700), ("Freq (MHz)", 700), ("center_freq_hz", 7e8), ("FreqGHz", 0.7), ("fc [kHz]", 7e5)],
)
def test_a_frequency_is_read_under_its_usual_names(cli, line, line_file, tmp_path, name, value):
    path = write_pairs(tmp_path / "p.csv", line, line.ideal_phases(40, frequency_hz=7e8), **{name: [value]})
    outcome = cli("solve", line_file, path)
    assert columns(outcome.out)["az_deg"] == pytest.approx([40], abs=0.01) and outcome.err == ""


@pytest.mark.parametrize("name", ["lo_freq_hz", "wavelength_m", "phase_a_deg", "pair_0_1_deg", "x_mm"])
def test_a_column_that_is_passed_over_is_named(cli, line, line_file, tmp_path, name):
    path = write_pairs(tmp_path / "p.csv", line, line.ideal_phases(40), **{name: [1], "sample_rate_hz": [2]})
    assert f": {name} looks like" in cli("solve", line_file, path).err
    assert cli("solve", line_file, path, "--keep", name).err == ""


def labelled(tmp_path, line, labels):
    rows = [",".join([label, *map(str, np.degrees(line.ideal_phases(10 + at)[0]))]) for at, label in enumerate(labels)]
    header = ",".join(["Tag name", *[f"pair_{first}_{second}_deg" for first, second in line.pairs]])
    (tmp_path / "p.csv").write_text("\n".join([header, *rows]) + "\n")
    return tmp_path / "p.csv"


@pytest.mark.parametrize("label", ["Average", "Subtotal", "fox 1 total", "Mean of 3", "AVG:"])
def test_a_row_that_sums_up_is_left_out_anywhere(cli, line, line_file, tmp_path, label):
    outcome = cli("solve", line_file, labelled(tmp_path, line, ["a", label, "summer", "meander", "d", "e"]))
    assert columns(outcome.out)["az_deg"] == pytest.approx([10, 12, 13, 14, 15]) and "line 3 sums up" in outcome.err


def test_rows_that_are_all_means_are_the_data(cli, line, line_file, tmp_path):
    assert len(columns(cli("solve", line_file, labelled(tmp_path, line, ["mean"] * 5)).out)["az_deg"]) == 5


@pytest.mark.parametrize("labels", [["007", "füchsin"], ['"a, ""b"""', "=1+1"]])
def test_kept_columns_stay_text(cli, line, line_file, tmp_path, labels):
    path = labelled(tmp_path, line, labels)
    rows = list(csv.DictReader(io.StringIO(cli("solve", line_file, path, "--keep", "tag_name").out)))
    assert [row["Tag name"] for row in rows] == (labels if "007" in labels else ['a, "b"', "'=1+1"])
    assert "has no column 'when'" in cli("solve", line_file, path, "--keep", "when").refusal()


def test_the_wrong_unit_of_phase_is_said(cli, line, line_file, tmp_path):
    phases_rad = line.ideal_phases([30, -50, 10])
    assert (
        "if they are radians"
        in cli("solve", line_file, write_pairs(tmp_path / "p.csv", line, np.radians(phases_rad))).err
    )
    for values, warnings in ((np.degrees(phases_rad), 1), (phases_rad, 0)):
        np.save(tmp_path / "p.npy", values)
        assert cli("solve", line_file, tmp_path / "p.npy").err.count("if they are degrees") == warnings


@pytest.mark.parametrize(
    ("positions", "said"),
    [
        ("[0,0; 2,5; 4,0; 9,5]", "[[0, 0], [2, 5], [4, 0], [9, 5]]"),
        ("[0, 0; 2, 5; 4, 1]", "write rows as"),
        ("[0; 1,0; 2,5]", ""),
    ],
)
def test_a_list_with_two_readings_gets_a_message(cli, tmp_path, positions, said):
    (tmp_path / "s.toml").write_text(f"{SPEC}positions_m = {positions}")
    outcome = cli("design", tmp_path / "s.toml", "-o", tmp_path / "out", "--no-report")
    assert said in outcome.err and ("rows" in outcome.err) == bool(said)


@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "x = {{ {} = 1 }}"])
@pytest.mark.parametrize("part", ["a", ' "a b" '])
def test_a_long_dotted_key_is_refused(cli, tmp_path, form, part):
    (tmp_path / "s.toml").write_text(SPEC + form.format(".".join([part] * 3000)))
    assert "line 6 has a key of more than 16" in cli("design", tmp_path / "s.toml").refusal()


def positions_of(tmp_path, text):
    (tmp_path / "p.csv").write_text(text)
    spec = {"signal": {"frequency_hz": 3e8}, "array": {"positions_file": str(tmp_path / "p.csv")}}
    return gonio.design(spec, warn=lambda _: None).tables.positions_m


def test_positions_come_in_any_unit_and_the_antenna_columns_order(tmp_path):
    found = positions_of(tmp_path, "antenna,X (cm),y_mm\n2,0,400\n0,0,0\n1,46,0\n")
    assert found.tolist() == [[0, 0], [0.46, 0], [0, 0.4]]
    with pytest.raises(gonio.GonioError, match="line 3"):
        positions_of(tmp_path, "x_m,y_m\n0,0\n0.4,oops\n0,0.4\n")


def test_the_baseplates_own_file_gives_the_array_back(tmp_path, plane):
    gonio.design(spec_of(*PLANE)).save(tmp_path, report=False)
    found = positions_of(tmp_path, (tmp_path / "baseplate.csv").read_text())
    assert found - found[0] == pytest.approx(plane.positions_m - plane.positions_m[0], abs=1e-4)
