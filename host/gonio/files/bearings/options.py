"""How bearings are to be read."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from gonio.errors import DataError


@dataclass(frozen=True)
class BearingOptions:
    """Each is the option of that name in docs/locate.md."""

    by: str | Sequence[str] | None = None
    sigma_deg: float | None = None
    track: Path | None = None
    declination_deg: float | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    crs: str | None = None
    timezone: str | None = None
    track_shift_s: float = 0.0
    min_confidence: float | None = None
    min_power_db: float | None = None

    def __post_init__(self) -> None:
        if self.sigma_deg is not None and not 0 < self.sigma_deg <= 90:
            raise DataError("sigma_deg must be above 0, and at most 90")
        if not math.isfinite(self.track_shift_s + (self.min_confidence or 0) + (self.min_power_db or 0)):
            raise DataError("track_shift_s, min_confidence and min_power_db must be finite")
        if self.track_shift_s and not self.track:
            raise DataError("--track-shift needs a --track")
        if "none" in self._by and len(self._by) > 1:
            raise DataError("--by none takes all rows as one transmitter, so give no other --by")

    @property
    def _by(self) -> tuple[str, ...]:
        return (self.by,) if isinstance(self.by, str) else tuple(self.by or ())

    @property
    def is_one_group(self) -> bool:
        return self._by == ("none",)

    @property
    def key_titles(self) -> tuple[str, ...]:
        """As they were given: one may still hold several, with commas between them."""
        return () if self.is_one_group else self._by
