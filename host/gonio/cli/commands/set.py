"""gonio set"""

from argparse import Namespace

from gonio.cli.messages import warn
from gonio.estimate.calibration import coverage_warning
from gonio.link.board import Board, Settings
from gonio.report.sections import TextTable
from gonio.report.summary import aligned
from gonio.units import format_hertz


def run(options: Namespace) -> None:
    with Board(options.port) as board:
        board.apply(Settings(options.frequency, options.average, options.rate, options.squelch))
        if doubt := coverage_warning(board.tables, board.status.frequency_hz):
            warn(doubt)
        now = board.status.settings
        squelch = f"level {now.squelch_percent}%, spread {now.spread_limit_deg}°" if now.squelch_percent else "off"
        rows: list[tuple[str, ...]] = [
            ("frequency", format_hertz(board.status.frequency_hz)),
            ("average", str(now.average)),
            ("rate", f"{now.rate_hz} a second" if now.rate_hz else "as fast as it can"),
            ("squelch", squelch),
        ]
        print(aligned(TextTable(f"Settings of {board.port}", (), rows)))
