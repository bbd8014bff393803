"""Puts each fault of faults.toml into a copy of the project, and requires that its test fails.

Usage: python -m mutants [WORD]. With a word, only the faults whose name holds it are tried.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[2]
_FOLDERS = ("host", "shared", "firmware", "examples", "tests", "tools")
_TESTS_FAILED = 1  # pytest's status; the others mean that no test ran, or that one could not be imported


@dataclass(frozen=True)
class Fault:
    name: str
    file: str
    old: str
    test: str
    new: str = ""


def problem_with(fault: Fault) -> str | None:
    """Returns None if the fault's test fails once the fault is put in."""
    source = (ROOT / fault.file).read_text()
    if source.count(fault.old) != 1:
        return f"its text is in {fault.file} {source.count(fault.old)} times, and not once"
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in _FOLDERS:
            shutil.copytree(ROOT / name, copy / name)
        shutil.copy(ROOT / "pyproject.toml", copy)
        (copy / fault.file).write_text(source.replace(fault.old, fault.new))
        paths = {"PYTHONPATH": os.pathsep.join([str(copy / "host"), str(copy / "shared")]), "OPENBLAS_NUM_THREADS": "1"}
        command = [sys.executable, "-m", "pytest", "-qx", "--tb=line", fault.test]
        run = subprocess.run(command, cwd=copy, env=os.environ | paths, capture_output=True, text=True)
    return None if run.returncode == _TESTS_FAILED else f"{fault.test} does not notice it: {run.stdout[-200:].strip()}"


def main(word: str = "") -> int:
    listed = tomllib.loads(Path(__file__).with_name("faults.toml").read_text())
    faults = [Fault(name, **keys) for name, keys in listed.items() if word in name]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        problems = {
            fault.name: problem
            for fault, problem in zip(faults, pool.map(problem_with, faults), strict=True)
            if problem
        }
    for name, problem in problems.items():
        print(f"{name}: {problem}")
    print(f"{len(faults) - len(problems)} of {len(faults)} faults make a test fail")
    return int(bool(problems) or not faults)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
