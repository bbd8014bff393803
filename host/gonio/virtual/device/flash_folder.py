"""Where there is no MicroPython: makes CPython look enough like it, with a folder as the flash."""

import builtins
import hashlib  # noqa: F401  (these three import the real `os`, so they must come first)
import importlib
import os
import select
import sys
import traceback
from collections.abc import Callable, Iterator
from typing import Any

from chip import as_module


class _Poller:
    def __init__(self) -> None:
        self._poller = select.poll()
        self.register = self._poller.register
        self.poll = self.ipoll = self._poller.poll


def mount(flash: str, power_holds: Callable[[], bool], lose_power: Callable[[], None]) -> None:
    real_open = builtins.open

    def inside(path: str = "") -> str:
        return flash + os.path.normpath("/" + path)

    def rooted(action: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *paths: action(*map(inside, paths or ("",)))

    def open_file(path: str, mode: str = "r") -> Any:
        if "w" in mode and not power_holds():
            lose_power()
        importlib.invalidate_caches()
        return real_open(inside(path), mode)

    def ilistdir(path: str) -> Iterator[tuple[str, int, int, int]]:
        for entry in os.scandir(path):
            yield entry.name, entry.stat().st_mode & 0xF000, 0, entry.stat().st_size

    actions: dict[str, Any] = {name: getattr(os, name) for name in ("listdir", "mkdir", "remove", "rename", "rmdir")}
    actions |= {"ilistdir": ilistdir, "stat": lambda path: tuple(os.stat(path))}
    # A buffered reader would hide waiting bytes from poll.
    sys.stdin = as_module({"buffer": real_open(0, "rb", 0), "fileno": lambda: 0})
    sys.modules["os"] = as_module({name: rooted(action) for name, action in actions.items()} | {"getcwd": lambda: "/"})
    sys.modules["select"] = as_module({"poll": _Poller, "POLLIN": select.POLLIN, "POLLOUT": select.POLLOUT})
    builtins.open = open_file  # type: ignore[assignment]
    sys.path[0] = flash


def traceback_text(error: BaseException) -> str:
    lines = traceback.format_exception_only(error)
    if isinstance(error, OSError):  # mpremote reads the number
        lines = [f"OSError: {error.errno}\n"]
    return "Traceback (most recent call last):\n" + "".join(lines)
