"""Bad specs, specs as people save them, and the hardware that a spec describes."""

import math
import tomllib

import pytest

import gonio
from support import ROOT

SEARCH = {"antennas": 3, "pairs": 3, "max_size_m": [2.0]}
ARRAY = {"positions_m": [[0], [0.54], [0.9]], "pairs": [[0, 2], [1, 2], [0, 1]]}
TEXT = """# Süd, ±60°
[signal]
frequency_hz = 868e6
max_angle_deg = 60.5

[receiver]
phase_noise_deg = 7.5
cancel_bias = false

[array]
positions_m = [[0], [0.54], [0.9]]
"""


def design(**sections):
    spec = {"signal": {"frequency_hz": 868e6, "max_angle_deg": 60}, "receiver": {"phase_noise_deg": 10}}
    spec |= {"search": SEARCH} if "search" in sections else {"array": ARRAY}
    return gonio.design(spec | {name: spec.get(name, {}) | keys for name, keys in sections.items()}, workers=1)


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"signal": {"frequncy_hz": 1}}, "frequncy_hz.*did you mean frequency_hz"),
        ({"reciever": {}}, "reciever.*did you mean receiver"),
        ({"signal": {"antennas": 3}}, r"antennas.*belongs in \[search\]"),
        ({"signal": {"frequency_hz": "868 MHz"}}, "signal.frequency_hz must be a number"),
        ({"signal": {"frequency_hz": math.nan}}, "signal.frequency_hz must be a number"),
        ({"signal": {"frequency_hz": math.inf}}, "signal.frequency_hz must be from"),
        ({"signal": {"max_angle_deg": [60, 60]}}, "signal.max_angle_deg must be one number"),
        ({"receiver": {"cancel_bias": 1}}, "receiver.cancel_bias must be true or false"),
        ({"receiver": {"mode": "both"}}, "receiver.mode cannot be"),
        ({"search": {"max_size_m": [-1]}}, "search.max_size_m must be from"),
        ({"search": {"max_size_m": [1e6]}}, "search.max_size_m.*limits"),
        ({"search": {"antennas": 99}}, "search.antennas must be from 2 to 12"),
        ({"search": {"antennas": 3.5}}, "search.antennas must be a whole"),
        ({"search": {"pairs": 1, "max_size_m": [1, 1]}}, "search.pairs are too few"),
        ({"search": {"pairs": 4}}, "search.pairs is 4"),
        ({"search": {"unit_m": 0.3}}, "search.unit_m is ambiguous"),
        ({"search": {}, "array": ARRAY}, "only one of them"),
        ({"array": {"positions_m": [[0], [0.5], [0.5]]}}, "array.positions_m puts antennas 1 and 2 in the same"),
        ({"array": {"positions_m": [[0], [0, 54], [1]]}}, "array.positions_m must have as many"),
        ({"array": {"positions_m": [[n] for n in range(65)]}}, "array.positions_m has 65 entries.*64"),
        ({"array": {"pairs": [[0, 3]]}}, "array.pairs must be from 0 to 2"),
        ({"array": {"pairs": [[0, 1], [1, 1]]}}, "array.pairs joins antenna 1 to itself"),
        ({"receiver": {"switch": "banks"}}, "array.pairs cannot be split"),
        ({"receiver": {"switch": "reference"}}, "array.pairs must all share one antenna"),
        ({"detector": {"adc_pins": [26, 5]}}, "detector.adc_pins: pin 5 has no usable ADC"),
        ({"detector": {"adc_pins": [26, 26]}}, "pin 26 is already used"),
        (
            {"switches": {"a_pins": [2, 3], "b_pins": [3, 4]}},
            "switches.b_pins: pin 3 is already used by switches.a_pins",
        ),
        ({"switches": {"a_pins": [2, 25]}}, "pin 25 is not a free output on the pico"),
        ({"switches": {"a_codes": [0, 0, 1]}}, "switches.a_codes must list 3 different"),
        ({"board": {"kind": "esp32"}, "detector": {"adc_pins": [34, 4]}}, "pin 4 has no usable ADC on the esp32"),
        ({"board": {"kind": "esp32"}, "switches": {"a_pins": [34, 16]}}, "pin 34 is not a free output"),
    ],
)
def test_a_bad_spec_is_refused_by_its_key(sections, message):
    with pytest.raises(gonio.SpecError, match=message):
        design(**sections)


@pytest.mark.parametrize(
    ("part", "levels"),
    [
        ("PE42442", ["100", "010", "110", "000"]),
        ("PE42482", ["000", "001", "010", "011"]),
        ("SKY13414", ["000", "001", "010", "011"]),
        ("SKY13322", ["1000", "0100", "0010", "0001"]),
        ("HMC241", ["00", "10", "01", "11"]),
        ("HMC253", ["000", "100", "010", "110"]),
    ],
)
def test_a_switch_profile_sets_its_lines_from_v1_or_a_upwards(part, levels):
    array = {"positions_m": [0, 0.18, 0.54, 0.9], "pairs": [[0, 1], [1, 2], [2, 3]]}
    switch = design(array=array, switches={"part": part}).tables.hardware.switch_a
    assert ["".join(str(code >> bit & 1) for bit in range(len(switch.pins))) for code in switch.codes] == levels


def test_an_ad8302_above_its_range_is_a_warning():
    with pytest.warns(gonio.GonioWarning, match="2.7 GHz"):
        design(signal={"frequency_hz": 8.68e9}, array={"positions_m": [0, 0.054, 0.09]})


@pytest.mark.filterwarnings("ignore::gonio.GonioWarning")
@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("cp1252"),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace(" = ", "\t=\t").encode(),
        TEXT.upper().encode(),
        TEXT.replace("[signal]", " [ Signal ] ").encode(),
        f"My array, May\n\n{TEXT}".encode(),
        TEXT.replace(",", ";").replace(".", ",").encode(),
        TEXT.replace("phase_noise_deg = 7.5", f"phase_noise_rad = {math.radians(7.5)}").encode(),
    ],
    ids=range(11),
)
def test_a_spec_gives_the_same_tables_however_it_was_saved(saved, tmp_path):
    (tmp_path / "spec.toml").write_bytes(saved)
    assert gonio.design(tmp_path / "spec.toml").tables.to_bytes() == gonio.design(tomllib.loads(TEXT)).tables.to_bytes()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("868e6", "868,000"), "line 3.*decimals or thousands"),
        (TEXT.replace("7.5", ""), "line 7"),
        ("x" * 2_000_000, "limit is 1,000,000 bytes"),
        ("a = " + "[" * 5000, "not valid TOML"),
    ],
    ids=range(4),
)
def test_unreadable_toml_is_refused_with_the_cause(text, message, tmp_path):
    (tmp_path / "spec.toml").write_text(text)
    with pytest.raises(gonio.GonioError, match=message):
        gonio.design(tmp_path / "spec.toml")


def test_positions_may_come_from_a_spreadsheet(tmp_path):
    (tmp_path / "antennas.csv").write_text("Survey\nName;X (m)\nA;0\nB;0,54\nC;0,9\n")
    (tmp_path / "spec.toml").write_text(
        TEXT.replace("positions_m = [[0], [0.54], [0.9]]", 'positions_file = "antennas.csv"')
    )
    assert gonio.design(tmp_path / "spec.toml").tables.positions_m.tolist() == [[0], [0.54], [0.9]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.toml")), ids=lambda path: path.stem)
@pytest.mark.slow
def test_every_example_designs_without_a_warning(path):
    result = gonio.design(path, workers=1)
    assert result.optimal == ("[search]" in path.read_text() and "elevation_deg" not in path.read_text())
    az_deg, el_deg = 35, 50 * (result.tables.array.axes > 1 and not result.tables.array.signal.elevation_deg)
    assert result.tables.solve(result.tables.ideal_phases(az_deg, el_deg), engine="fixed").az_deg == pytest.approx(
        [35], abs=0.01
    )
