"""`open` for the 32-bit interpreter, which has no files: it gives source code, or else the tables."""

import builtins
import sys

import given


class File:
    def __init__(self, path: str, mode: str = "r") -> None:
        self._path, self._mode = path, mode

    def __enter__(self) -> "File":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def read(self, _: int = -1) -> "str | bytes":
        return given.tables if "b" in self._mode else read_text(self._path)  # type: ignore[name-defined]  # noqa: F821


def install() -> None:
    if sys.platform == "arm32":
        builtins.open = File  # type: ignore[assignment]
