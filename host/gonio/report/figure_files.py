"""Writes a figure to the file that --plot names."""

import io
from pathlib import Path
from typing import TYPE_CHECKING

from gonio.errors import GonioError
from gonio.files.atomic import write_files

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf", "jpg")


def require_plottable(path: Path) -> None:
    if path.suffix.lower()[1:] not in _FORMATS:
        raise GonioError(f"--plot writes {', '.join('.' + name for name in _FORMATS)}, and not {path.name}")
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise GonioError("--plot needs matplotlib: pip install 'gonio[report]'") from None


def write_figure(figure: "Figure", path: Path) -> None:
    figure.savefig(image := io.BytesIO(), format=path.suffix.lower()[1:])
    write_files({path: image.getvalue()})
