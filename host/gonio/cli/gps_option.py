"""Opens what --gps names."""

from contextlib import ExitStack
from pathlib import Path

from gonio.cli.messages import warn
from gonio.files.tracks import read_track
from gonio.gps.live import is_log, listening
from gonio.gps.logged import LoggedGps
from gonio.monitor.stages.pose import Gps


def open_gps(name: str, cleanup: ExitStack) -> Gps:
    """Returns a log's player, or a live GPS that `cleanup` will close."""
    if is_log(name):
        return LoggedGps(name, read_track(Path(name), warn), warn)
    return cleanup.enter_context(listening(name, warn))
