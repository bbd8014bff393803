"""A coherent receiver as a source of fixes: one for each block, of the source that is followed."""

import base64
import math
import queue
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

import numpy as np

from gonio.errors import Warn
from gonio.estimate.bearings import column_names
from gonio.iq.readers.kraken import Unreachable
from gonio.iq.recording import Chunk, Recording
from gonio.iq.scanner import Scanner, is_sound
from gonio.iq.sources import Block
from gonio.iq.waterfall import Waterfall
from gonio.link.fix import Fix
from gonio.solvable import Tables
from gonio.units import format_hertz

_MOST_LAG_S = 1.0
_POLL_S = 0.2
_RETRY_S = 1.0
_FULL_LEVEL_DB = 40
_NEAR_DEG = 25
_LISTED = 40
_NO_BEARING = 255
_FIX_FIELDS = {one.name for one in fields(Fix)} - {"time_s"}

Row = dict[str, Any]


class Receiver:
    """A source that `is_live` will not wait, so blocks are dropped to keep up. A file that is `paced` acts as one."""

    def __init__(
        self, tables: Tables, scanner: Scanner, recording: Recording, is_live: bool, paced: bool, warn: Warn
    ) -> None:
        self.name = self.identity = recording.name
        self.tables, self.state = tables, "connected" if is_live else "replaying"
        self._scanner, self._recording, self._warn = scanner, recording, warn
        self._is_live, self._paced = is_live, paced and not is_live
        self._lock = threading.Lock()
        self._waterfall = Waterfall(320, 120, scrolls=True)
        self._rows: list[Row] = []
        self._followed: Row | None = None
        self._picked: tuple[float, float] | None = None
        self._tuned_hz = tables.frequency_hz
        self._lag_s, self._dropped = 0.0, 0

    def follow(self, picked: tuple[float, float] | None) -> None:
        """A frequency and an azimuth, or None for the strongest."""
        if picked and not math.isfinite(sum(picked)):
            raise ValueError(picked)
        self._picked = picked

    def events(self) -> Generator[Fix | None, None, None]:
        found: queue.Queue[tuple[Block, int] | Exception | None] = queue.Queue(1)
        stopping = threading.Event()
        threading.Thread(target=self._scan, args=(found, stopping), daemon=True).start()
        seq = reported = 0
        started_s = time.time()
        try:
            while True:
                try:
                    item = found.get(timeout=_POLL_S)
                except queue.Empty:
                    yield None
                    continue
                if item is None:
                    return
                if isinstance(item, Exception):
                    raise item
                block, dropped = item
                seq, lost, reported = seq + dropped - reported, dropped - reported, dropped
                began_s = (
                    time.time() - block.duration_s if self._is_live else block.unix_time_s or started_s + block.time_s
                )
                yield self._fix(block, seq, lost, began_s + block.duration_s / 2)
                seq += 1
        finally:
            stopping.set()

    def _scan(self, found: "queue.Queue[tuple[Block, int] | Exception | None]", stopping: threading.Event) -> None:
        def hand_over(item: tuple[Block, int] | Exception | None) -> None:
            while not stopping.is_set():
                with suppress(queue.Full):
                    return found.put(item, timeout=_POLL_S)

        recording, was_heard = replace(self._recording, chunks=self._timed_chunks), False
        while not stopping.is_set():
            try:
                for block in self._scanner.blocks(recording, self._must_drop):
                    if self.state == "reconnecting":
                        self.state = "connected"
                        self._warn(f"connected again, to {self.name}")
                    was_heard = True
                    hand_over((block, self._dropped))
                    if stopping.is_set():
                        return
                return hand_over(None)
            except Exception as error:  # the thread that reads the events raises it
                if not (was_heard and (isinstance(error, Unreachable) or self.name.startswith("tcp://"))):
                    return hand_over(error)
                if self.state != "reconnecting":
                    self._warn(f"{error}; reconnecting")
                self.state, self._lag_s = "reconnecting", 0.0
                stopping.wait(_RETRY_S)

    def _timed_chunks(self) -> Iterator[Chunk]:
        """The lag grows by the time spent on each chunk, and shrinks by the time that it lasts."""
        for chunk in self._recording.chunks():
            step = max(round(chunk.rate_hz * _POLL_S / 4), 1) if self._paced else chunk.samples.shape[1]
            for at in range(0, chunk.samples.shape[1], step):
                piece = chunk.later(at)
                started = time.monotonic()
                yield replace(piece, samples=piece.samples[:, :step], follows=chunk.follows or at > 0)
                self._lag_s += time.monotonic() - started - min(step, piece.samples.shape[1]) / chunk.rate_hz
                if self._paced and self._lag_s < 0:
                    time.sleep(-self._lag_s)
                self._lag_s = max(self._lag_s, 0)

    def _must_drop(self, _: float) -> bool:
        if not (self._is_live or self._paced) or self._lag_s < _MOST_LAG_S:
            return False
        if not self._dropped:
            self._warn("this machine is falling behind the samples, and drops blocks; `lost` counts them")
        self._dropped += 1
        return True

    def _fix(self, block: Block, seq: int, lost: int, unix_time_s: float) -> Fix:
        row = self._choose(block.rows)
        with self._lock:
            self._waterfall.add(block)
            self._rows, self._followed = sorted(block.rows, key=lambda one: -one["snr_db"])[:_LISTED], row
        values: Row = dict.fromkeys(column_names(self.tables.array), math.nan)
        values |= {
            "valid": False,
            "confidence": 0.0,
            "frequency_hz": self._tuned_hz,
            "level_percent": 0,
            "snr_db": math.nan,
        }
        if row:
            # Mapping programs match stations by frequency, so one transmitter keeps one figure.
            if abs(row["frequency_hz"] - self._tuned_hz) > row["bandwidth_hz"] / 2 and not is_sound(
                self.tables.array.signal
            ):
                self._tuned_hz = float(round(row["frequency_hz"], -3) or row["frequency_hz"])
            values |= {name: value for name, value in row.items() if name in _FIX_FIELDS}
            values["level_percent"] = int(np.clip(100 * row["snr_db"] / _FULL_LEVEL_DB, 1, 100))
        return Fix(seq, block.time_s, unix_time_s, signal=bool(row), lost=lost, tuned_hz=self._tuned_hz, **values)

    def _choose(self, rows: list[Row]) -> Row | None:
        if not (picked := self._picked):
            return max(rows, key=lambda row: (row["valid"], row["snr_db"]), default=None)

        def turn_deg(row: Row) -> float:
            return abs((row["az_deg"] - picked[1] + 180) % 360 - 180)

        if is_sound(self.tables.array.signal):
            near = [row for row in rows if turn_deg(row) < _NEAR_DEG]
        else:
            near = [row for row in rows if abs(row["frequency_hz"] - picked[0]) <= max(row["bandwidth_hz"] / 2, 3e3)]
        row = min(near, key=turn_deg, default=None)
        if row and row["valid"] and self._picked is picked:
            self._picked = picked[0], row["az_deg"]
        return row

    def spectrum(self, turn_deg: float) -> Row:
        """For the page. Each cell of the waterfall is a byte of level, and one of bearing in steps of 1.5°."""
        with self._lock:
            waterfall, rows, followed = self._waterfall, self._rows, self._followed
            levels = (255 * (waterfall.levels_db / _FULL_LEVEL_DB).clip(0, 1)).astype(np.uint8)
            hues = np.nan_to_num((waterfall.bearings_deg + turn_deg) % 360 / 1.5, nan=_NO_BEARING).astype(np.uint8)
            band_hz = waterfall.band_hz
        listed = [
            {name: row[name] for name in ("frequency_hz", "bandwidth_hz", "snr_db", "az_deg", "valid")}
            | {
                "name": format_hertz(
                    float(f"{row['frequency_hz']:.6g}" if row["frequency_hz"] > 1e5 else f"{row['frequency_hz']:.3g}")
                )
            }
            | {"bearing_deg": (row["az_deg"] + turn_deg) % 360, "is_followed": row is followed}
            for row in sorted(rows, key=lambda row: (round(row["frequency_hz"] / 5e3), row["az_deg"]))
        ]
        cells = base64.b64encode(np.stack([levels, hues], axis=-1).tobytes()).decode()
        return {
            "band_hz": band_hz,
            "shape": levels.shape,
            "cells": cells,
            "sources": listed,
            "is_picked": bool(self._picked),
        }
