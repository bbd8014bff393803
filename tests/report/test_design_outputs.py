import json
import re
import subprocess
import sys
from xml.etree import ElementTree

import ezdxf
import numpy as np
import pytest

from sample_arrays import LINE, PLANE, SOLID, UNIT_M, spec_of
from support import ROOT, columns, write_spec

FILES = {"tables.bin", "design.json", "report.html", "baseplate.svg", "baseplate.dxf", "baseplate.csv"}


@pytest.mark.parametrize("layout", [LINE, PLANE, SOLID, ((0, 1), ((0, 1),))], ids=["line", "plane", "3-D", "one pair"])
def test_design_writes_a_report_and_a_baseplate_to_scale(layout, cli, tmp_path):
    out = tmp_path / "new" / "out"
    done = cli("design", write_spec(tmp_path / "spec.toml", spec_of(*layout)), "-o", out)
    assert done.status == 0 and {path.name for path in out.iterdir()} == FILES
    assert re.search(r"Accuracy +[\d.]+° RMS", done.out) and "Wrong-wrap rate" in done.out and "Layout" in done.out
    cells = np.reshape(layout[0], (len(layout[0]), -1))
    holes_mm = np.pad(cells * UNIT_M * 1000, ((0, 0), (0, 3 - cells.shape[1])))
    listed = columns((out / "baseplate.csv").read_text())
    assert np.column_stack([listed[f"{axis}_mm"] for axis in "xyz"]) == pytest.approx(holes_mm, abs=1e-3)
    drawing = ezdxf.readfile(out / "baseplate.dxf")
    assert drawing.units == ezdxf.units.MM
    centres = [tuple(circle.dxf.center)[:2] for circle in drawing.modelspace().query("CIRCLE")]
    assert centres == pytest.approx(holes_mm[:, :2], abs=1e-3)
    svg = ElementTree.parse(out / "baseplate.svg").getroot()
    assert [svg.get("width"), svg.get("height")] == [f"{side}mm" for side in svg.get("viewBox").split()[2:]]
    circles = [(float(one.get("cx")), -float(one.get("cy"))) for one in svg.iterfind(".//{*}circle")]
    assert circles == pytest.approx(holes_mm[:, :2], abs=1e-3)
    page = (out / "report.html").read_text()
    assert page.count("<svg") == 6 and "GP26" in page and "49.5 mm of RG174" in page  # 0.66·λ/4
    assert (
        len(drawing.modelspace().query("LINE")) > 2 * len(holes_mm) and "mm wide" in (out / "baseplate.svg").read_text()
    )
    assert not re.search(r"""(src|href)=["'](?!#|data:)""", page)


def test_a_search_shows_a_progress_bar_on_a_terminal(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    done = cli("design", ROOT / "examples" / "433mhz.toml", "-o", tmp_path, "--no-report")
    assert "Searching" in done.err and "100%" in done.err and "Searching" not in done.out


def test_the_script_takes_the_same_arguments(cli, tmp_path):
    spec = write_spec(tmp_path / "spec.toml", spec_of(*LINE))
    subprocess.run([sys.executable, ROOT / "host" / "design.py", spec, "-o", tmp_path / "a", "--no-report"], check=True)
    cli("design", spec, "-o", tmp_path / "b", "--no-report")
    assert (tmp_path / "a" / "tables.bin").read_bytes() == (tmp_path / "b" / "tables.bin").read_bytes()
    assert json.loads((tmp_path / "a" / "design.json").read_text())["K"] == [[21], [36], [20], [35]]


def test_a_failed_run_leaves_the_earlier_files_whole(cli, tmp_path, monkeypatch):
    def contents():
        return {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}

    def full_disk(_, writes=[]):  # noqa: B006
        writes.append(1)
        if len(writes) == 3:
            raise OSError(28, "No space left on device")

    def design(spec):
        return cli("design", write_spec(tmp_path / "spec.toml", spec), "-o", tmp_path / "out", "--no-report")

    design(spec_of(*LINE))
    before = contents()
    assert "frequency_hz" in design(spec_of(*PLANE, signal={"frequency_hz": -1})).refusal()
    monkeypatch.setattr("os.fsync", full_disk)
    assert "No space left" in design(spec_of(*PLANE)).refusal()
    assert contents() == before


def test_without_the_report_extra_the_rest_is_written(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("gonio.report.outputs.find_spec", lambda _: None)
    done = cli("design", write_spec(tmp_path / "spec.toml", spec_of(*LINE)), "-o", tmp_path / "out")
    assert "`report` extra" in done.err
    assert {path.name for path in (tmp_path / "out").iterdir()} == FILES - {"report.html", "baseplate.dxf"}
