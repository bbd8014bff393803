"""Finds SigMF's recordings: on their own, in a collection, or in an archive (SigMF 1.2)."""

import json
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from gonio.errors import DataError
from gonio.files.text import open_binary
from gonio.iq.recording import Recording, in_turn
from gonio.readers.sigmf_samples import recording_of

MAX_METADATA_BYTES = 100_000_000
_META, _DATA, _COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, NotImplementedError)


@dataclass(frozen=True)
class _Folder:
    """A folder on disk, or an archive."""

    title: Callable[[str], str]
    size_bytes: Callable[[str], int | None]
    """None for a file that is not there."""
    open: Callable[[str], IO[bytes]]


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, OverflowError, RecursionError) as error:
        if isinstance(error, DataError):
            raise
        cause = (
            f"it has no {error.args[0]}"
            if isinstance(error, KeyError)
            else "it is not JSON with the fields that SigMF defines"
        )
        raise DataError(f"{name} cannot be read as SigMF: {cause}") from None
    except _DAMAGE:
        raise DataError(f"{name} cannot be read as SigMF: it is damaged or cut off") from None


def read_sigmf(path: Path, cleanup: ExitStack) -> list[Recording]:
    """Returns one recording, or one for each stream of a collection."""
    folder = _Folder(
        lambda name: str(path.parent / name),
        lambda name: (path.parent / name).stat().st_size if (path.parent / name).is_file() else None,
        lambda name: cleanup.enter_context(open_binary(path.parent / name)),
    )
    stem = path.name.removesuffix(_META).removesuffix(_DATA)
    with _explained(str(path)):
        if path.name.endswith(_COLLECTION):
            return _collection(folder, path.name)
        if stem == path.name and path.is_file():
            return _archive(path, cleanup)
        return [_recording(folder, stem.removesuffix(".sigmf") if stem == path.name else stem)]


def _metadata(folder: _Folder, name: str) -> Any:
    if (size_bytes := folder.size_bytes(name)) is None:
        raise DataError(f"cannot read {folder.title(name)}: there is no such file")
    if size_bytes > MAX_METADATA_BYTES:
        raise DataError(f"{folder.title(name)} is too large: the limit is {MAX_METADATA_BYTES:,} bytes")
    return json.load(folder.open(name))


def _recording(folder: _Folder, stem: str) -> Recording:
    title = folder.title(stem + _META)
    with _explained(title):
        metadata, data_name = _metadata(folder, stem + _META), stem + _DATA
        if dataset := metadata["global"].get("core:dataset"):
            data_name = str(PurePosixPath(stem).parent / PurePosixPath(dataset).name)
        if (size_bytes := folder.size_bytes(data_name)) is None:
            raise DataError(f"{title} has no {PurePosixPath(data_name).suffix} file beside it")
        stream = folder.open(data_name)

        def read(start: int, count: int) -> bytes:
            with _explained(title):
                stream.seek(start)
                return stream.read(count)

        return recording_of(metadata, title, size_bytes, read)


def _collection(folder: _Folder, name: str) -> list[Recording]:
    """A KrakenSDR's recorder leaves out the outer object."""
    facts = _metadata(folder, name)
    streams = facts.get("collection", facts)["core:streams"]
    names = [stream["name"] if isinstance(stream, dict) else stream[0] for stream in streams]
    stems = [str(PurePosixPath(name).parent / one.removesuffix(_META)) for one in names]
    # An archive may keep each recording in a folder of its own name.
    return [
        _recording(folder, stem if folder.size_bytes(inner + _META) is None else inner)
        for stem in stems
        for inner in [f"{stem}/{PurePosixPath(stem).name}"]
    ]


def _archive(path: Path, cleanup: ExitStack) -> list[Recording]:
    """Nothing is unpacked to disk. Recordings that are not a receiver's channels follow each other in time."""
    openers: dict[str, tuple[int, Callable[[], Any]]] = {}
    if not tarfile.is_tarfile(path) and zipfile.is_zipfile(path):
        packed = cleanup.enter_context(zipfile.ZipFile(path))
        openers = {one.filename: (one.file_size, partial(packed.open, one)) for one in packed.infolist()}
    else:
        tar = cleanup.enter_context(tarfile.open(path))  # noqa: SIM115
        openers = {
            str(PurePosixPath(one.name)): (one.size, partial(tar.extractfile, one)) for one in tar if one.isfile()
        }
    folder = _Folder(
        lambda name: f"{name} in {path}", lambda name: openers.get(name, (None,))[0], lambda name: openers[name][1]()
    )
    names = sorted(name for name in openers if not PurePosixPath(name).name.startswith("._"))  # macOS adds those
    if collections := [name for name in names if name.endswith(_COLLECTION)]:
        return _collection(folder, collections[0])
    parts = [_recording(folder, name.removesuffix(_META)) for name in names if name.endswith(_META)]
    if not parts:
        raise DataError(f"{path} is an archive with no SigMF recording in it")
    return parts if len({part.channel_index for part in parts}) == len(parts) else [in_turn(parts, str(path))]
