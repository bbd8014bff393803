"""The errors that gonio raises on purpose. Each message names the cause in one sentence or two."""

import errno
import warnings
from collections.abc import Callable

Warn = Callable[[str], None]
DISK_FULL = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)


class GonioError(Exception):
    """Bad input, or a board that cannot be used."""


class SpecError(GonioError, ValueError):
    """A spec that is malformed, or that no array can meet."""


class DataError(GonioError, ValueError):
    """Tables, phases or known directions that cannot be used."""


class BoardError(GonioError):
    """A board that is missing, silent or refusing."""


class LinkLost(GonioError):
    """A board or a receiver has gone, and may come back. It is the only error that the monitor retries."""


class BoardLost(BoardError, LinkLost):
    """A board's port has gone or cannot be opened, or the board has stopped answering."""


class GonioWarning(UserWarning):
    """A result stands, but with a doubt."""


def once(warn: Warn) -> Callable[[str | None], None]:
    """Passes on the first message that it is given, and no more."""
    said: list[str] = []

    def warn_once(message: str | None) -> None:
        if message and not said:
            said.append(message)
            warn(message)

    return warn_once


def python_warning(message: str) -> None:
    warnings.warn(message, GonioWarning, stacklevel=2)
