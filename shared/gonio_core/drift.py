"""How a calibration fades with frequency, on the host and on a board alike (docs/calibration.md)."""

SAME_PER_MILLE = 10  # a calibration of offsets holds this far past its frequencies, and half their span more
CABLE_DRIFT_DEG = 14  # over 1%, four wavelengths of unequal cable move a phase by this
MOST_DRIFT_DEG = 45  # past it, no fix is valid
UNKNOWN_DEG = 45  # nor is one from a direction where a pattern's error, with the drift, is past this
FASTEST_SOUND_M_S = 100000  # far above sound in any solid, and far below radio


def cable_drift_millideg(calibrated_millihz: "tuple[int, ...]", millihz: int) -> int:
    """Returns the phase error that unknown cables may add, outside the frequencies that were calibrated."""
    low, high = calibrated_millihz
    if not high:
        return 0
    leeway = (high - low) // 2 + high * SAME_PER_MILLE // 1000 + 1
    return 1000 * CABLE_DRIFT_DEG * max(low - leeway - millihz, millihz - high - leeway, 0) // leeway
