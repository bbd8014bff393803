"""Finds the tables in what a user names: a tables.bin, a design's folder, or a recording."""

from pathlib import Path

from gonio.files.recording import embedded_tables
from gonio.files.text import open_binary, read_bytes
from gonio.tables.stored import MAX_TABLES_BYTES
from gonio_core.layout import MAGIC


def read_tables_bytes(path: Path) -> bytes:
    path = path / "tables.bin" if path.is_dir() else path
    if path.is_file():
        with open_binary(path) as stream:
            start = stream.read(len(MAGIC))
        if start != MAGIC:
            return embedded_tables(path) or start
    return read_bytes(path, MAX_TABLES_BYTES)
