"""Progress and warnings, which go to standard error."""

import sys

from gonio.errors import DISK_FULL


def note(message: str) -> None:
    try:
        print(message, file=sys.stderr, flush=True)
    except OSError as error:
        if error.errno not in DISK_FULL:  # a log that has filled the disk must not end a hunt
            raise


def warn(message: str) -> None:
    note(f"gonio: warning: {message}")
