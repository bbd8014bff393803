"""Lets this user's commands find this user's virtual boards: each holds a lock on a file that names its port."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def _folder() -> Path | None:
    folder = Path(tempfile.gettempdir()) / f"gonio-boards-{os.getuid()}"
    with suppress(OSError):
        folder.mkdir(0o700, exist_ok=True)
        if folder.lstat().st_uid == os.getuid():
            return folder
    return None


@contextmanager
def announce(port: str) -> Iterator[None]:
    import fcntl

    with tempfile.NamedTemporaryFile("w", dir=_folder()) as entry:
        fcntl.flock(entry, fcntl.LOCK_EX)
        entry.write(port)
        entry.flush()
        yield


def virtual_ports() -> list[str]:
    folder = _folder() if os.name == "posix" else None
    return sorted(filter(None, map(_live_port, folder.iterdir()))) if folder else []


def _live_port(path: Path) -> str | None:
    import fcntl

    with suppress(OSError), path.open() as entry:
        if port := entry.read():  # an empty one is still being written
            try:
                fcntl.flock(entry, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return port
            path.unlink()  # its board was killed
    return None
