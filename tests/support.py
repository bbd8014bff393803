import csv
import io
import json
import re
import subprocess
import threading
import time
from contextlib import contextmanager
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
import pytest

from commands import GONIO
from gonio.virtual.interpreter import find_interpreter

ROOT = Path(__file__).parents[1]
SAMPLES = Path(__file__).parent / "samples"
needs_littlefs = pytest.mark.skipif(not find_interpreter().is_micropython, reason="needs MicroPython's littlefs")


def columns(text):
    """Of CSV text, with NaN for an empty cell."""
    rows = list(csv.DictReader(io.StringIO(text)))
    return {name: np.array([float(row[name] or "nan") for row in rows]) for name in rows[0]}


def write_spec(path, spec):
    sections = [
        f"[{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
        for name, keys in spec.items()
    ]
    path.write_text("\n".join(sections))
    return path


def write_pairs(path, tables, phases_rad, **more):
    header = [f"pair_{first}_{second}_deg" for first, second in tables.pairs] + list(more)
    table = np.column_stack([np.degrees(phases_rad), *more.values()])
    np.savetxt(path, table, "%.12g", ",", header=",".join(header), comments="")
    return path


@contextmanager
def running(*arguments, program=GONIO, **options):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    process = subprocess.Popen([program, *map(str, arguments)], **pipes | options)
    # A signal that lands while a lost port is being closed can go unheeded, and the wait must still end.
    last_resort = threading.Timer(20, process.kill)
    try:
        with process:
            try:
                yield process
            finally:
                process.terminate()
                last_resort.start()
    finally:
        last_resort.cancel()


def eventually(condition, patience_s=30):
    deadline = time.monotonic() + patience_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def served(bench, *options):
    return serving("monitor", "--port", bench.port, "--web", 0, "--rate", 20, "--average", 2, *options)


@contextmanager
def serving(*arguments, **options):
    with running(*arguments, **{"stdout": subprocess.DEVNULL} | options) as process:
        address = re.search(
            r"(http://(127\.0\.0\.1):(\d+)/)(?:\?key=(\S+))?",
            eventually(lambda: " is at http" in (line := process.stderr.readline()) and line),
        )

        def get(path, posted=None, **headers):
            connection = HTTPConnection(address[2], address[3], timeout=40)
            connection.request("POST" if posted else "GET", path, posted, headers)
            with connection.getresponse() as response:
                return response.status, response.read().decode(errors="replace"), response.headers

        def control(key=address[4], **posted):
            headers = {"Content-Type": "application/json", "Authorization": f"Bearer {key}"}
            return get("/control", json.dumps(posted), **headers)[:2]

        get.address, get.keyed_address, get.key, get.process = address[1], address[0], address[4], process
        get.control, get.json = control, lambda path: json.loads(get(path)[1])
        yield get
