"""Imports a package of the `iq` extra."""

from importlib import import_module
from pathlib import Path
from typing import Any

from gonio.errors import GonioError


def import_extra(package: str, path: Path) -> Any:
    """Returns the package, or raises GonioError that says which extra to install to read that file."""
    try:
        return import_module(package)
    except (ImportError, OSError):
        raise GonioError(f"reading {path} needs the {package} package: pip install 'gonio[iq]'") from None
