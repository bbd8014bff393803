"""A snapshot as the page reads it."""

import base64
from typing import Any

import numpy as np

from gonio.iq.sources import FULL_LEVEL_DB, SourceRow
from gonio.monitor.snapshot import TRACE_S, BandView, Panel, Snapshot
from gonio.units import format_hertz

_MOST_LISTED = 40
_HUE_STEP_DEG = 1.5
_NO_BEARING = 255
_LIST_STEP_HZ = 5e3  # nearer sources are listed by bearing, so that the list does not shuffle
_FACTS = ("source", "link", "signal", "level_percent", "frequency", "heading_deg", "fixes", "lost")
_MEASURED = ("rate_hz", "valid_share", "noise_deg", "advice", "trace")


def state_view(snapshot: Snapshot) -> dict[str, Any]:
    """Returns the contents of /state.json."""
    station, last = snapshot.station, snapshot.last_valid
    lat_deg, lon_deg = station.position_deg or (None, None)
    line = last and last.line_of_bearing
    return {name: getattr(snapshot, name) for name in _FACTS + _MEASURED} | {
        "station": station.name,
        "lat_deg": lat_deg,
        "lon_deg": lon_deg,
        "gps": station.gps_status,
        "last_valid": line._asdict() | {"unix_time_s": last.fix.unix_time_s} if last and line else None,
        "bearing": snapshot.needle and vars(snapshot.needle),
        "phase_noise_deg": snapshot.spec_noise_deg,
        "residuals": snapshot.residuals_deg,
        "trace_s": TRACE_S,
        "has_spectrum": snapshot.band is not None,
        "tuned_hz": snapshot.tuned_hz,
        "valid_age_s": snapshot.valid_age_s,
        "panel": _panel_view(snapshot.panel),
    }


def _panel_view(panel: Panel) -> dict[str, Any]:
    return vars(panel) | {
        "tuning": vars(panel.tuning),
        "foxes": [{"name": name, "frequency": format_hertz(hertz), "hz": hertz} for name, hertz in panel.foxes],
        "turn": panel.turn and panel.turn._asdict(),
        "notices": [notice._asdict() for notice in panel.notices],
    }


def spectrum_view(band: BandView, heading_deg: float) -> dict[str, Any]:
    """Returns the contents of /spectrum.json. Each cell of the waterfall is a byte of level and a byte of bearing."""
    levels = (255 * (band.levels_db / FULL_LEVEL_DB).clip(0, 1)).astype(np.uint8)
    hues = np.nan_to_num((band.bearings_deg + heading_deg) % 360 / _HUE_STEP_DEG, nan=_NO_BEARING).astype(np.uint8)
    rows, followed = (band.scan.block.rows, band.scan.followed) if band.scan else ([], None)
    strongest = sorted(rows, key=lambda row: -row["snr_db"])[:_MOST_LISTED]
    strongest.sort(key=lambda row: (round(row["frequency_hz"] / _LIST_STEP_HZ), row["az_deg"]))
    return {
        "band_hz": band.band_hz,
        "shape": levels.shape,
        "cells": base64.b64encode(np.stack([levels, hues], axis=-1).tobytes()).decode(),
        "sources": [_listed(row, heading_deg) | {"is_followed": row is followed} for row in strongest],
        "is_picked": band.has_target,
    }


def _listed(row: SourceRow, heading_deg: float) -> dict[str, Any]:
    digits = 6 if row["frequency_hz"] > 1e5 else 3  # a radio channel, or a sound's pitch
    return {name: row[name] for name in ("frequency_hz", "bandwidth_hz", "snr_db", "az_deg", "valid")} | {
        "name": format_hertz(float(f"{row['frequency_hz']:.{digits}g}")),
        "bearing_deg": (row["az_deg"] + heading_deg) % 360,
    }
