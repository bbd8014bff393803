"""Reads each antenna's complex voltage by azimuth, as an antenna model gives it (docs/virtual-board.md)."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gonio.errors import DataError, Warn
from gonio.files.phase_columns import find_quantity
from gonio.files.table import Table
from gonio.files.text import Lines, open_binary
from gonio.numerics import Complexes, Floats
from gonio.tables.array import Array

MAX_ROWS = 100_000
_VOLTAGE = re.compile(r"(?:pair_(\d+)_(\d+)_)?v_?(\d+)_(re|im)(?:_[mu]?v)?")


@dataclass(frozen=True, eq=False)
class ResponseRows:
    az_deg: Floats
    frequency_hz: Floats
    voltages: Complexes
    """(rows, states, antennas). There is one state, or one for each pair if the switches change the antennas' loads."""


def read_response(path: Path, array: Array, warn: Warn) -> ResponseRows:
    """Raises DataError unless the file has every antenna, or both antennas of every pair."""
    with open_binary(path) as stream:
        table = Table(Lines(stream, str(path)), _VOLTAGE.fullmatch, "vN_re_mv and vN_im_mv columns", warn)
        where = f"{table.name} line {table.header_line}"
        found = {match.groups(): at for at, name in enumerate(table.names) if (match := _VOLTAGE.fullmatch(name))}
        is_by_pair = any(first for first, *_ in found)
        states = [(str(a), str(b)) for a, b in array.pairs] if is_by_pair else [(None, None)]
        wanted = [
            (state, antenna, (*states[state], str(antenna)))
            for state in range(len(states))
            for antenna in (array.pairs[state] if is_by_pair else range(array.antennas))
        ]
        if "az_deg" not in table.names:
            raise DataError(f"{where}: the header has no az_deg")
        for _, antenna, key in wanted:
            if (*key, "re") not in found or (*key, "im") not in found:
                prefix = f"pair_{key[0]}_{key[1]}_" if is_by_pair else ""
                raise DataError(f"{where}: the header needs {prefix}v{antenna}_re_mv and {prefix}v{antenna}_im_mv")
        frequency = find_quantity(table.names, "frequency", where)
        columns = [found[*key, part] for *_, key in wanted for part in ("re", "im")]
        blocks, count = [], 0
        for block in table.blocks([table.names.index("az_deg"), *columns, *([frequency[0]] if frequency else [])]):
            blocks.append(block[np.isfinite(block).all(axis=1)])
            if (count := count + len(block)) > MAX_ROWS:
                raise DataError(f"{path} has more than the limit of {MAX_ROWS:,} rows")
    if not sum(map(len, blocks)):
        raise DataError(f"{path} has no rows of voltages")
    values = np.vstack(blocks)
    voltages = np.zeros((len(values), len(states), array.antennas), complex)
    for at, (state, antenna, _) in enumerate(wanted):
        voltages[:, state, antenna] = values[:, 1 + 2 * at] + 1j * values[:, 2 + 2 * at]
    if not voltages.any():
        raise DataError(f"every voltage in {path} is 0")
    hertz = values[:, -1] * frequency[1] if frequency else np.full(len(values), array.signal.frequency_hz)
    return ResponseRows(values[:, 0], hertz, voltages)
