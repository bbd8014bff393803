"""What a session is asked to do."""

from dataclasses import dataclass
from pathlib import Path

from gonio.estimate.noise import Noise
from gonio.monitor.stages.pose import Gps
from gonio.monitor.station import Station
from gonio.position.transmitters import Count


@dataclass(frozen=True)
class MonitorOptions:
    """Each is the option of that name in docs/monitor.md."""

    station: Station
    noise: Noise = None
    average: int = 1
    bursts: bool = False
    valid_only: bool = False
    count: int | None = None
    hold_s: float = 10.0
    record: Path | None = None
    gps: Gps | None = None
    nose_deg: float = 0.0
    map_window_s: float | None = None
    """How long the live map keeps a bearing. With None there is no map."""
    transmitters: Count = 1
    resume: bool = False
    foxes: tuple[tuple[str, float], ...] = ()
    """Each one's name and frequency."""
    folder: Path = Path()
    """For the files that commands write, unless there is a recording to put them beside."""
