"""gonio: design a sparse phase interferometer, and get bearings from it (docs/api.md)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gonio.errors import BoardError, DataError, GonioError, GonioWarning, SpecError
from gonio_core import VERSION

if TYPE_CHECKING:
    from gonio.api import Design, Tables, calibrate, design, load, locate, scan, solve
    from gonio.estimate.bearings import Bearings
    from gonio.fix import Fix
    from gonio.iq.sources import Sources
    from gonio.lattice.combinations import AxisTables, derive_axis
    from gonio.link.flash import flash
    from gonio.position.place import Place
    from gonio.sources.board import bearings

__version__ = VERSION
__all__ = [
    "AxisTables",
    "Bearings",
    "BoardError",
    "DataError",
    "Design",
    "Fix",
    "GonioError",
    "GonioWarning",
    "Place",
    "Sources",
    "SpecError",
    "Tables",
    "bearings",
    "calibrate",
    "derive_axis",
    "design",
    "flash",
    "load",
    "locate",
    "scan",
    "solve",
]

# Imported on first use, so that `gonio --help` does not wait for numpy.
_HOMES = dict.fromkeys(("Design", "Tables", "calibrate", "design", "load", "locate", "scan", "solve"), "api") | {
    "AxisTables": "lattice.combinations",
    "Bearings": "estimate.bearings",
    "Fix": "fix",
    "Place": "position.place",
    "Sources": "iq.sources",
    "bearings": "sources.board",
    "derive_axis": "lattice.combinations",
    "flash": "link.flash",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gonio' has no attribute {name!r}")
    return getattr(import_module(f"gonio.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
