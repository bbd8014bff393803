"""Makes docs/monitor.png, from a virtual board whose source drifts. Needs Chromium on PATH."""

import math
import re
import shutil
import subprocess
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

import gonio
from commands import GONIO
from gonio.virtual.scene import Source
from virtual_bench import flashed

ROOT = Path(__file__).parents[1]


def main() -> None:
    tables = gonio.design(ROOT / "examples" / "868mhz.toml").tables
    with flashed(tables, Source(20, noise_deg=10), paced=True) as bench, sync_playwright() as playwright:
        options = ["--web", "0", "--heading", "20", "--average", "5", "--station", "Virtual board, 868 MHz line"]
        with subprocess.Popen(
            [GONIO, "monitor", "--port", bench.port, *options],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
        ) as monitor:
            try:
                assert monitor.stderr
                address = re.findall(r"http\S+", next(line for line in monitor.stderr if "http" in line))[0]
                quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
                browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
                for tenths in range(600):
                    bench.change(Source(20 + tenths / 60 + 4 * math.sin(tenths / 70), noise_deg=10))
                    time.sleep(0.09)
                page = browser.new_page(viewport={"width": 1100, "height": 600})
                page.goto(address)
                page.wait_for_selector(".needle", state="attached")
                page.screenshot(path=ROOT / "docs" / "monitor.png", full_page=True)
            finally:
                monitor.terminate()


if __name__ == "__main__":
    main()
