"""The firmware's own kernel, run on the host a row at a time."""

import threading

import numpy as np

from gonio.errors import DataError
from gonio.estimate.angles import fill_angles
from gonio.estimate.bearings import Bearings
from gonio.estimate.pattern_engine import pattern_engine
from gonio.numerics import TAU, Floats, Ints
from gonio.tables.quantise import millihertz
from gonio.tables.stored import StoredTables
from gonio_core.fixed import CONFIDENCE_ONE, COSINE_BITS, TURN
from gonio_core.kernel import Kernel
from gonio_core.layout import BlobError


def phase_words(phases_rad: Floats) -> Ints:
    return np.rint(np.mod(phases_rad / TAU, 1) * TURN).astype(np.int64) % TURN


class FixedEngine:
    def __init__(self, tables: StoredTables) -> None:
        tables.require_board_size("the fixed engine")
        self._model, self._pattern = tables.model, pattern_engine(tables)
        try:
            self.kernel = Kernel(tables.fields)
        except BlobError as error:
            raise DataError(f"the tables file is {error}") from None
        self._tuned_millihz = self.kernel.design_millihz
        self._lock = threading.Lock()  # the kernel has one buffer

    def run(self, words: list[int], millihz: int) -> list[int]:
        """The kernel's raw results for one row: the cosines, the confidence and the valid flag."""
        kernel = self.kernel
        with self._lock:
            if millihz != self._tuned_millihz:
                kernel.tune(millihz)
                self._tuned_millihz = millihz
            for pair, word in enumerate(words):
                kernel.work[pair] = word
            kernel.run()
            return kernel.results()

    def solve(self, phases_rad: Floats, detuning: Floats | float = 0.0) -> Bearings:
        kernel, array = self.kernel, self._model.array
        hertz = np.broadcast_to(array.signal.frequency_hz * (1 + detuning), len(phases_rad))
        known = np.isfinite(phases_rad).all(axis=1) & (hertz * 1000 >= kernel.lowest_millihz)
        results = np.full((len(phases_rad), kernel.axes + 2), np.nan)
        rows = zip(phase_words(phases_rad[known]).tolist(), hertz[known].tolist(), strict=True)
        solved = [self.run(words, millihertz(frequency_hz)) for words, frequency_hz in rows]
        results[known] = np.reshape(solved, (-1, kernel.axes + 2))
        out = Bearings.empty(array, len(phases_rad))
        out.confidence[:] = results[:, -2] / CONFIDENCE_ONE
        out.valid[:] = results[:, -1] == 1
        fill_angles(self._model, results[:, :-2].T / 2**COSINE_BITS, array.stretch(detuning), 1.0, out)
        if self._pattern:
            self._pattern.fill_sigmas(out, hertz)
        return out
