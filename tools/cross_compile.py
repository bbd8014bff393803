"""Compiles every firmware file, and generated kernels of each kind, for the boards' four architectures."""

import subprocess
import sys
import tempfile
from pathlib import Path

from gonio.link.flash import firmware_files, firmware_folder
from gonio_core.codegen import write_kernel
from gonio_core.kernel import VIPER
from sample_arrays import LINE, PLANE, SIXTEEN_PAIRS, SOLID, hexagonal_tables, tables_of

ARCHITECTURES = ("armv6m", "armv7emsp", "xtensawin", "rv32imc")


def sources() -> dict[str, bytes]:
    found = firmware_files() | {"main.py": (firmware_folder() / "main.py").read_bytes()}
    samples = {"line": LINE, "plane": PLANE, "solid": SOLID, "sixteen": SIXTEEN_PAIRS}
    every = {name: tables_of(*layout) for name, layout in samples.items()} | {"hexagonal": hexagonal_tables()}
    for name, tables in every.items():
        found[f"kernel_{name}.py"] = "\n".join(VIPER + source for source in write_kernel(tables.fields)[1]).encode()
    return found


def main() -> None:
    files, failures = sources(), 0
    with tempfile.TemporaryDirectory() as folder:
        for name, source in files.items():
            path = Path(folder, name.replace("/", "."))
            path.write_bytes(source)
            for architecture in ARCHITECTURES:
                command = [sys.executable, "-m", "mpy_cross", f"-march={architecture}", path.name]
                compiled = path.with_suffix(".mpy")
                compiled.unlink(missing_ok=True)
                if subprocess.run(command, cwd=folder).returncode or not compiled.exists():
                    print(f"{name} does not compile for {architecture}")
                    failures += 1
    print(f"{len(files)} files for {', '.join(ARCHITECTURES)}: {failures} failures")
    sys.exit(int(failures > 0))


if __name__ == "__main__":
    main()
