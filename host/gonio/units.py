"""Frequencies as people write and read them."""

import math
import re

_PREFIXES = {"G": 1e9, "M": 1e6, "k": 1e3, "": 1.0}


def format_hertz(frequency_hz: float) -> str:
    prefix = next((prefix for prefix, factor in _PREFIXES.items() if frequency_hz >= factor), "")
    return f"{frequency_hz / _PREFIXES[prefix]:.9g} {prefix}Hz"


def parse_hertz(text: str) -> float:
    """From 433.92e6, 433.92M or 433.92 MHz. Raises ValueError."""
    match = re.fullmatch(r"\s*([\d.e+-]+)\s*([gmk]?)(?:hz)?\s*", text.lower())
    if not match:
        raise ValueError(text)
    frequency_hz = float(match[1]) * {prefix.lower(): factor for prefix, factor in _PREFIXES.items()}[match[2]]
    if not 0 < frequency_hz < math.inf:
        raise ValueError(text)
    return round(frequency_hz, 3)
