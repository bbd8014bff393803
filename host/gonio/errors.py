"""The errors that gonio raises on purpose. Each message names the cause in one sentence or two."""


class GonioError(Exception):
    """Bad input, or a board that cannot be used."""


class SpecError(GonioError, ValueError):
    """A spec that is malformed, or that no array can meet."""


class DataError(GonioError, ValueError):
    """Tables, phases or known directions that cannot be used."""


class BoardError(GonioError):
    """A board that is missing, silent or refusing."""
