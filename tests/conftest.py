import os
import shutil
import tempfile
from dataclasses import dataclass

import pytest
from hypothesis import HealthCheck, settings

from emulators.interpreters import arm_micropython, unix_micropython
from gonio.cli.main import main
from sample_arrays import LINE, PLANE, SOLID, design_once, tables_of

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for the commands that tests start, several at a time
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def only_this_tests_boards(tmp_path_factory, monkeypatch):
    """A search for a board finds neither another test's, nor one that is plugged in."""
    folder = str(tmp_path_factory.mktemp("tmp"))
    monkeypatch.setenv("TMPDIR", folder)
    monkeypatch.setattr(tempfile, "tempdir", folder)
    monkeypatch.setattr("serial.tools.list_ports.comports", list)


@pytest.fixture
def without_outlier_rates(monkeypatch):
    """Skips the simulated rate of wrong wraps. It is most of a design's time, and does not steer the search."""
    monkeypatch.setattr("gonio.tables.model.simulated_rate", lambda *_: 0.0)
    monkeypatch.setattr("sample_arrays.design_once", design_once.__wrapped__)


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    def refusal(self):
        """The one message of a failed command."""
        errors = [line for line in self.err.splitlines() if "gonio: error: " in line]
        assert self.status != 0 and len(errors) == 1 and "Traceback" not in self.err, self
        return errors[0]


@pytest.fixture
def cli(capsys):
    def run(*arguments):
        capsys.readouterr()
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def line():
    return tables_of(*LINE)


@pytest.fixture(scope="session")
def plane():
    return tables_of(*PLANE)


@pytest.fixture(scope="session")
def solid():
    return tables_of(*SOLID, 5, detector={"kind": "iq"})


@pytest.fixture
def line_file(line, tmp_path):
    line.save(tmp_path / "tables.bin")
    return tmp_path / "tables.bin"


@pytest.fixture(params=["unix", pytest.param("arm", marks=pytest.mark.arm)])
def micropython(request):
    if request.param == "arm":
        assert arm_micropython(), "run these through `make test-arm`"
        return arm_micropython()
    return unix_micropython() or pytest.skip("there is no MicroPython for this machine")


@pytest.fixture
def page():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=30_000)  # as patient as `eventually`, for a busy machine
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    assert program, "install Chromium"
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program, args=quiet).new_page()
        page.errors, page.requests = [], []
        page.on("pageerror", lambda error: page.errors.append(error))
        page.on("request", lambda request: page.requests.append(request.url))
        yield page
        assert page.errors == []


_SMALLEST_TEXT_PX = """() => Math.min(...[...document.querySelectorAll("body *")]
    .filter((one) => one.children.length === 0 && one.textContent.trim() && one.getBoundingClientRect().width)
    .map((one) => parseFloat(getComputedStyle(one).fontSize) * (one.getScreenCTM?.().a ?? 1)))"""


@pytest.fixture
def phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.is_readable = lambda: (
        page.evaluate("document.documentElement.scrollWidth") <= 360 and page.evaluate(_SMALLEST_TEXT_PX) >= 12
    )
    return page
