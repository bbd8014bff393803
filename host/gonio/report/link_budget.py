"""How far a receiver hears over open, flat ground (docs/receivers.md)."""

import numpy as np

from gonio.position.path_loss import path_gain_db
from gonio.tables.stored import StoredTables

# An AD8302 works down to -60 dBm, and a filter, a switch and two splitters are assumed to lose 10.5 dB.
AD8302_BOARD_DBM = -49.5
# 10 dB over the noise in 12.5 kHz, at a noise figure of 6 dB. Simulated bearings come from 9 dB less.
SDR_DBM = -117.0
_POWERS_DBM = {"1 W": 30, "50 mW": 17, "1 mW": 0}
_ASSUMED = "over open, flat ground, with dipoles 1.5 m up at both ends"


def range_m(power_dbm: float, weakest_dbm: float, frequency_hz: float) -> float:
    """Returns the greatest distance at which that much arrives."""
    distances_m = np.geomspace(0.1, 1e6, 3000)
    is_heard = power_dbm + path_gain_db(distances_m, frequency_hz) >= weakest_dbm
    return float(distances_m[is_heard].max(initial=0))


def range_rows(tables: StoredTables) -> list[tuple[str, ...]]:
    """Returns the summary's rows on range: none for sound, or for a detector whose limit is not known."""
    signal, receiver = tables.array.signal, tables.array.receiver
    if signal.is_sound:
        return []
    if receiver.mode != "sequential":
        weakest_dbm, why = SDR_DBM, "10 dB in 12.5 kHz at a noise figure of 6 dB"
    elif tables.fits_board and tables.hardware.detector.startswith("ad8302"):
        weakest_dbm, why = AD8302_BOARD_DBM, "an AD8302 behind 10.5 dB of losses, with no amplifier"
    else:
        return []
    ranges_m = {name: range_m(dbm, weakest_dbm, signal.frequency_hz) for name, dbm in _POWERS_DBM.items()}
    return [
        ("Range", ", ".join(f"{_distance_text(metres)} for {name}" for name, metres in ranges_m.items())),
        ("", f"{_ASSUMED}; buildings, hills and noise shorten it"),
        ("Weakest signal", f"{weakest_dbm:g} dBm is assumed: {why}"),
    ]


def _distance_text(metres: float) -> str:
    rounded_m = float(f"{metres:.2g}")
    return f"{rounded_m / 1000:g} km" if rounded_m >= 1000 else f"{rounded_m:g} m"
