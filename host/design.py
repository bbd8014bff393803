"""`gonio design` as a script: python host/design.py SPEC -o DIR"""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

_ROOT = Path(__file__).resolve().parents[1]

if __name__ == "__main__":
    if not all(map(find_spec, ("numpy", "construct", "rich", "threadpoolctl"))):
        python = _ROOT / ".venv" / "bin" / "python"
        if not python.exists() or Path(sys.prefix).resolve() == _ROOT / ".venv":
            sys.exit(f"gonio: error: its packages are not installed; run `make setup` in {_ROOT}")
        os.execv(python, [str(python), *sys.argv])
    sys.path.insert(0, str(_ROOT / "shared"))
    from gonio.cli.main import main

    sys.exit(main(["design", *sys.argv[1:]]))
