"""Runs the scripts in device/ on a MicroPython, with their input written out as a module named `given`."""

import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from gonio.virtual.interpreter import find_interpreter

ROOT = Path(__file__).resolve().parents[2]
_DEVICE = Path(__file__).parent / "device"
ARM_PROGRAM = ROOT / "build" / "arm" / "micropython"
Command = tuple[str, ...]


def unix_micropython() -> Command | None:
    found = find_interpreter()
    return found.command[:1] if found.is_micropython else None


def arm_micropython() -> Command | None:
    """`make test-arm` builds it."""
    return ("qemu-arm", str(ARM_PROGRAM)) if ARM_PROGRAM.exists() else None


def run_on(interpreter: Command, script: str, heap_kb: int, **given: Any) -> bytes:
    """Returns the script's output. Raises RuntimeError if it fails."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "given.py").write_text("".join(f"{name} = {value!r}\n" for name, value in given.items()))
        imports = [folder, ROOT / "shared", ROOT / "firmware", _DEVICE]
        done = subprocess.run(
            [*interpreter, "-X", f"heapsize={heap_kb}k", str(_DEVICE / script)],
            env=os.environ | {"MICROPYPATH": ":".join(map(str, imports))},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=600,
        )
    if done.returncode:
        raise RuntimeError(f"{script} failed: {(done.stdout[-600:] + done.stderr[-600:]).decode(errors='replace')}")
    return done.stdout
