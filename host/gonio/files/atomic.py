"""Writes files so that a failure leaves the earlier ones whole."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from gonio.errors import GonioError


def write_files(contents: Mapping[Path, bytes | Iterable[bytes]]) -> None:
    """Nothing is replaced until every new file is complete on disk."""
    staged: dict[Path, Path] = {}
    path = Path()
    try:
        for path, data in contents.items():
            pieces = [data] if isinstance(data, bytes) else data
            if path.is_dir():
                raise IsADirectoryError(0, "it is a folder")
            if path.exists() and not path.is_file():  # such as /dev/stdout, which must not be replaced
                with path.open("wb") as stream:
                    stream.writelines(pieces)
                continue
            target = path.resolve()
            target.parent.mkdir(parents=True, exist_ok=True)
            staged[target] = target.with_name(f".{target.name}.{os.getpid()}.tmp")
            with staged[target].open("wb") as stream:
                stream.writelines(pieces)
                stream.flush()
                os.fsync(stream.fileno())
        for path, temporary in staged.items():
            temporary.replace(path)
    except OSError as error:
        raise GonioError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        for temporary in staged.values():
            with suppress(OSError):
                temporary.unlink()
