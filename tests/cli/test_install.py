"""Installs into new environments outside the checkout (`make test-install`)."""

import shutil
import subprocess
import sys
import zipfile

import pytest

from support import ROOT, columns, running

pytestmark = pytest.mark.install


def run(*command, cwd):
    done = subprocess.run([str(word) for word in command], cwd=cwd, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    return done.stdout


def from_wheel(folder):
    run(sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT, cwd=folder)
    (wheel,) = (folder / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    assert {name.split("/")[0] for name in names if "dist-info" not in name} == {"gonio", "gonio_core"}
    assert "gonio/web/static/monitor.js" in names
    return f"{wheel}[sim]"


def from_git(folder):
    """A repository of the working tree, so that changes are tested before they are committed."""
    repository = shutil.copytree(ROOT, folder / "repository", ignore=shutil.ignore_patterns(".venv", ".git", "build"))
    author = "-c", "user.name=test", "-c", "user.email=test@localhost"
    for command in (("init",), ("add", "."), (*author, "commit", "--no-gpg-sign", "-m", "Test")):
        run("git", *command, cwd=repository)
    return f"gonio[sim] @ git+file://localhost{repository}"


@pytest.mark.parametrize("source", [from_wheel, from_git])
def test_the_demo_and_flashing_work_from_an_installed_copy(source, tmp_path):
    run(sys.executable, "-m", "venv", tmp_path / "env", cwd=tmp_path)
    gonio = tmp_path / "env" / "bin" / "gonio"
    run(gonio.with_name("pip"), "install", "--quiet", source(tmp_path), cwd=tmp_path)
    assert "RMS error" in run(gonio, "demo", cwd=tmp_path)
    run(gonio, "design", shutil.copy(ROOT / "examples" / "868mhz.toml", tmp_path), cwd=tmp_path)
    with running("board", "out", "--az", 25, "--noise-deg", 0, program=gonio, cwd=tmp_path) as board:
        port = board.stdout.readline().strip()
        assert "verified" in run(gonio, "flash", "out", "--port", port, cwd=tmp_path)
        rows = run(gonio, "monitor", "--port", port, "--count", 1, cwd=tmp_path)
    assert columns(rows)["az_deg"] == pytest.approx([25], abs=0.05)
