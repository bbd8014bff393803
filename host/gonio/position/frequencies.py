"""Tells transmitters apart by their frequency."""

import numpy as np

from gonio.errors import DataError
from gonio.numerics import Floats, Ints

MAX_TRANSMITTERS = 10_000
_SAME_FREQUENCY = 1e-5
_SAME_HZ = (1.0, 4000.0)


def require_few(count: int, most: float = MAX_TRANSMITTERS) -> None:
    if count > most:
        raise DataError(f"there are more than the limit of {MAX_TRANSMITTERS:,} transmitters; see --by")


def same_frequency_hz(frequency_hz: Floats | float) -> Floats:
    """How far two reports of one transmitter may differ."""
    return np.asarray(np.clip(_SAME_FREQUENCY * frequency_hz, *_SAME_HZ))


def by_frequency(
    frequencies: Floats, widths_hz: Floats, is_in_hertz: bool, most: float = MAX_TRANSMITTERS
) -> tuple[Ints, list[str]]:
    """Rows with no frequency go with the only one that there is, or else stand apart."""
    is_known = np.isfinite(frequencies)
    distinct = np.unique(frequencies[is_known])
    usual_width_hz = float(np.median(np.nan_to_num(widths_hz))) if len(widths_hz) else 0
    gaps = np.maximum(same_frequency_hz(distinct[1:]), usual_width_hz / 4) if is_in_hertz else 0
    firsts = distinct[np.concatenate([[True], np.diff(distinct) > gaps])[: len(distinct)]]
    require_few(len(firsts), most)
    groups = np.searchsorted(firsts, frequencies, "right") - 1
    means = np.bincount(groups[is_known], frequencies[is_known]) / np.bincount(groups[is_known])
    names = [f"{mean:.0f}" if is_in_hertz else f"{mean:.10g}" for mean in means]
    if len(names) < 2:
        return np.zeros(len(frequencies), int), names or [""]
    return np.where(is_known, groups, len(names)), names + [""] * (not is_known.all())
