"""Maps a .npy file without reading it."""

from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gonio.errors import DataError
from gonio.files.text import open_binary

NPY_MAGIC = b"\x93NUMPY"


def map_npy(path: Path) -> NDArray[Any]:
    try:
        return np.load(path, mmap_mode="r", allow_pickle=False)
    except (OSError, ValueError, EOFError, SyntaxError, TokenError):
        raise DataError(f"{path} is not a whole .npy file of numbers, and may be cut off") from None


def is_npy(path: Path) -> bool:
    if not path.is_file():
        return False
    with open_binary(path) as stream:
        return stream.read(len(NPY_MAGIC)) == NPY_MAGIC
