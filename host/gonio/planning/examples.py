"""The example specs, wherever gonio is installed."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def examples() -> dict[str, Path]:
    folder = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parents[1] / "examples"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_spec(path: Path) -> Path:
    """A file that exists comes first. Otherwise `examples/NAME.toml` is the example of that name."""
    return examples().get(path.stem, path) if path.parent == Path("examples") and not path.exists() else path
