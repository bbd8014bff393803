"""Where a virtual board keeps its flash."""

from pathlib import Path

from gonio.errors import GonioError
from gonio.files.atomic import write_files
from gonio.virtual.interpreter import Interpreter

FLASH_BYTES = 1408 * 1024  # what MicroPython leaves free on a Pico


def prepare_flash(path: Path, interpreter: Interpreter) -> Path:
    """Makes an empty flash, or checks an earlier one: formatting some other file would destroy it."""
    if not interpreter.is_micropython:
        if path.is_file():
            raise GonioError(f"{path} is a file, and without MicroPython the flash must be a folder")
        path.mkdir(parents=True, exist_ok=True)
    elif not path.exists():
        write_files({path: b"\xff" * FLASH_BYTES})
    elif not path.is_file() or path.stat().st_size != FLASH_BYTES:
        raise GonioError(f"{path} is not a virtual board's flash image")
    return path.resolve()
