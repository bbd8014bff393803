"""Compiles every firmware file, and generated kernels of each kind, for the boards' four architectures."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from gonio.link.flash import firmware_files, firmware_folder
from gonio_core.codegen import write_kernel
from gonio_core.native import VIPER, source_of
from sample_arrays import LINE, PLANE, SIXTEEN_PAIRS, SOLID, hexagonal_tables, tables_of

ARCHITECTURES = ("armv6m", "armv7emsp", "xtensawin", "rv32imc")  # the last came after 1.20
_WHERE = "import mpy_cross; print(mpy_cross.mpy_cross)"


def sources() -> dict[str, bytes]:
    found = firmware_files() | {"main.py": (firmware_folder() / "main.py").read_bytes()}
    for name in [
        name for name in found if name.startswith(("gonio_core/search/", "gonio_core/pattern/")) and "slots" not in name
    ]:
        module = name.removesuffix(".py").replace("/", ".")
        found[name] = source_of(module, module.rpartition(".")[0] + ".slots").encode()  # as a board compiles it
    samples = {"line": LINE, "plane": PLANE, "solid": SOLID, "sixteen": SIXTEEN_PAIRS}
    every = {name: tables_of(*layout) for name, layout in samples.items()} | {"hexagonal": hexagonal_tables()}
    for name, tables in every.items():
        found[f"kernel_{name}.py"] = "\n".join(VIPER + source for source in write_kernel(tables.fields)[1]).encode()
    return found


def main() -> None:
    """The one argument is a folder that holds the oldest mpy-cross that must do, 1.20."""
    files, failures = sources(), 0
    compilers: list[tuple[dict[str, str], str]] = [({}, architecture) for architecture in ARCHITECTURES]
    compilers += [
        ({"PYTHONPATH": str(Path(sys.argv[1]).resolve())}, architecture) for architecture in ARCHITECTURES[:3]
    ]
    with tempfile.TemporaryDirectory() as folder:
        for variables, architecture in compilers:
            command = [sys.executable, "-m", "mpy_cross", f"-march={architecture}"]
            options: dict[str, Any] = {"cwd": folder, "env": os.environ | variables}
            version = subprocess.check_output([*command, "--version"], text=True, **options).split()[1]
            if variables and not version.startswith("v1.20"):
                sys.exit(f"{sys.argv[1]} holds mpy-cross {version}, and not 1.20")
            program = subprocess.check_output([sys.executable, "-c", _WHERE], text=True, **options).strip()
            for name, source in files.items():
                path = Path(folder, name.replace("/", "."))
                path.write_bytes(source)
                if subprocess.run([program, f"-march={architecture}", path.name], **options).returncode:
                    print(f"{name} does not compile with mpy-cross {version} for {architecture}")
                    failures += 1
            print(f"mpy-cross {version}, {architecture}: {len(files)} files")
    sys.exit(f"{failures} failures" if failures else 0)


if __name__ == "__main__":
    main()
