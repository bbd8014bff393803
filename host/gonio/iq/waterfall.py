"""The spectrum over time, with a bearing in each cell, in bounded memory."""

import numpy as np

from gonio.iq.sources import Block
from gonio.numerics import Floats


class Waterfall:
    """Past `most_rows` it drops the oldest if it `scrolls`, and otherwise joins its rows two by two."""

    def __init__(self, columns: int, most_rows: int, scrolls: bool) -> None:
        self._columns, self._most_rows, self._scrolls = columns, most_rows, scrolls
        self.band_hz = (0.0, 0.0)
        self.starts_s: Floats = np.empty(0)
        self.end_s = self._least_row_s = 0.0
        self.levels_db: Floats = np.empty((0, 0))
        self.bearings_deg: Floats = np.empty((0, 0))
        """NaN where no valid source is."""

    def add(self, block: Block, turn_deg: float = 0.0) -> None:
        picture = block.picture
        hertz, slices = picture.frequency_hz, len(picture.levels_db)
        half_hz = (hertz[-1] - hertz[0]) / max(len(hertz) - 1, 1) / 2 or 1.0
        band_hz = float(hertz[0] - half_hz), float(hertz[-1] + half_hz)
        if not len(self.starts_s) or (self._scrolls and not np.allclose(band_hz, self.band_hz, rtol=1e-5)):
            self.band_hz, self.starts_s = band_hz, np.empty(0)
            self.levels_db = self.bearings_deg = np.empty((0, min(self._columns, len(hertz))))
        bearings_deg = np.array([*[(row["az_deg"] + turn_deg) % 360 for row in block.rows], np.nan])[picture.owners]
        levels_db, bearings_deg = self._resampled(hertz, picture.levels_db, bearings_deg)
        starts_s = block.time_s + block.duration_s * np.arange(slices) / slices
        self.starts_s, self.end_s = np.concatenate([self.starts_s, starts_s]), block.time_s + block.duration_s
        self.levels_db = np.vstack([self.levels_db, levels_db])
        self.bearings_deg = np.vstack([self.bearings_deg, bearings_deg])
        if self._scrolls:
            self._least_row_s = block.duration_s / 2
        elif len(self.starts_s) > self._most_rows:
            self._least_row_s = max(2 * self._least_row_s, 2 * self.end_s / self._most_rows)
        self._join_rows(len(self.starts_s) - slices if self._scrolls else 0)

    def _resampled(self, hertz: Floats, levels_db: Floats, bearings_deg: Floats) -> tuple[Floats, Floats]:
        """Each column takes its strongest bin."""
        columns = self.levels_db.shape[1]
        places = np.floor((hertz - self.band_hz[0]) / (self.band_hz[1] - self.band_hz[0]) * columns).astype(int)
        inside = np.flatnonzero((places >= 0) & (places < columns))
        weak_first = inside[np.argsort(levels_db.max(axis=0)[inside])]
        out = np.zeros((len(levels_db), columns)), np.full((len(levels_db), columns), np.nan)
        out[0][:, places[weak_first]], out[1][:, places[weak_first]] = (
            levels_db[:, weak_first],
            bearings_deg[:, weak_first],
        )
        return out

    def _join_rows(self, first: int) -> None:
        if self._least_row_s:
            groups = np.floor(self.starts_s / self._least_row_s + 1e-6)
            is_new = (np.diff(groups, prepend=np.nan) != 0) | (np.arange(len(groups)) <= first)
            for row in np.flatnonzero(~is_new)[::-1].tolist():
                is_stronger = self.levels_db[row] > self.levels_db[row - 1]
                for values in (self.levels_db, self.bearings_deg):
                    values[row - 1, is_stronger] = values[row, is_stronger]
            kept = np.flatnonzero(is_new)[-self._most_rows :]
            self.starts_s, self.levels_db, self.bearings_deg = (
                self.starts_s[kept],
                self.levels_db[kept],
                self.bearings_deg[kept],
            )
