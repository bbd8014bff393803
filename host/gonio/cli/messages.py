"""Progress and warnings, which go to standard error."""

import sys


def note(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    note(f"gonio: warning: {message}")
