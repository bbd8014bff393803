"""Runs `gonio` as a user does, and measures it."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

GONIO = str(Path(sys.executable).with_name("gonio"))


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_mb: float
    """Of its largest process."""


def measure(*arguments: object) -> Cost:
    started = time.perf_counter()
    process = subprocess.Popen([GONIO, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    assert process.stderr
    with process.stderr:
        complaints = process.stderr.read().decode()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(complaints)
    return Cost(time.perf_counter() - started, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
