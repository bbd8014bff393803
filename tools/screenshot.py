"""Makes docs/monitor.png from a virtual board, and docs/phone.png from `gonio demo hunt`. Needs Chromium on PATH."""

import io
import math
import re
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, expect, sync_playwright

import gonio
from commands import GONIO
from gonio.virtual.scene import Source
from virtual_bench import flashed

ROOT = Path(__file__).parents[1]
_PHONE_PX, _GAP_PX = (360, 680), 12


@contextmanager
def page_address(*arguments: str) -> Iterator[str]:
    with subprocess.Popen(
        [GONIO, *arguments, "--web", "0"], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            assert run.stderr
            yield re.findall(r"http\S+", next(line for line in run.stderr if "http" in line))[0]
        finally:
            run.terminate()


def dial(browser: Browser) -> None:
    tables = gonio.design(ROOT / "examples" / "868mhz.toml").tables
    options = "--heading", "20", "--average", "5", "--station", "Virtual board, 868 MHz line"
    with (
        flashed(tables, Source(20, noise_deg=10), paced=True) as bench,
        page_address("monitor", "--port", bench.port, *options) as address,
    ):
        for tenths in range(600):
            bench.change(Source(20 + tenths / 60 + 4 * math.sin(tenths / 70), noise_deg=10))
            time.sleep(0.09)
        page = browser.new_page(viewport={"width": 1100, "height": 600})
        page.goto(address)
        page.wait_for_selector(".needle", state="attached")
        page.screenshot(path=ROOT / "docs" / "monitor.png", full_page=True)


def phone(browser: Browser) -> None:
    width, height = _PHONE_PX
    page = browser.new_page(viewport={"width": width, "height": height})
    with page_address("demo", "hunt") as address:
        page.goto(address)
        page.click("#open-controls")
        page.wait_for_selector("#coverage .done >> nth=30", state="attached")
        controls = page.screenshot()
        page.click("#close-controls")
        expect(page.locator("#place")).to_contain_text(re.compile(r"within [1-6]\d\d m"), timeout=200_000)
        shots = [page.screenshot()]
        page.click("#open-drive")
        shots += [page.screenshot(), controls]
    picture = Image.new("RGB", (3 * width + 2 * _GAP_PX, height), "white")
    for number, shot in enumerate(shots):
        picture.paste(Image.open(io.BytesIO(shot)), (number * (width + _GAP_PX), 0))
    picture.save(ROOT / "docs" / "phone.png", optimize=True)


if __name__ == "__main__":
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
        dial(chromium)
        phone(chromium)
