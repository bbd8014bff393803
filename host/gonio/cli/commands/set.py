"""gonio set"""

from argparse import Namespace

from gonio.cli.messages import warn
from gonio.errors import GonioError
from gonio.estimate.calibration import coverage_warning
from gonio.link.board import Board, Settings
from gonio.report.cycle_sections import slot_names
from gonio.report.sections import TextTable
from gonio.report.summary import aligned
from gonio.tables.cycle import Cycle
from gonio.units import format_hertz


def run(options: Namespace) -> None:
    with Board(options.port) as board:
        if options.dwell is not None or options.park is not None:
            _step(board, options)
        board.apply(Settings(options.frequency, options.average, options.rate, options.squelch))
        cycle = board.tables.cycle
        rows = _switch_rows(board, cycle) if cycle else _detector_rows(board)
        print(aligned(TextTable(f"Settings of {board.port}", (), rows)))


def _step(board: Board, options: Namespace) -> None:
    cycle, slot = board.tables.cycle, None
    if cycle and options.dwell is not None and not cycle.dwell_range_us[0] <= options.dwell <= cycle.dwell_range_us[1]:
        raise GonioError("this switch and receiver take a dwell from {:g} to {:g} µs".format(*cycle.dwell_range_us))
    if cycle and options.park not in (None, "off"):
        slots = [*map(str, cycle.antennas), "blank"]
        if options.park not in slots:
            raise GonioError(f"--park takes one of {', '.join(slots)}, or off")
        slot = slots.index(options.park)
    board.step(options.dwell, slot)


def _switch_rows(board: Board, cycle: Cycle) -> list[tuple[str, ...]]:
    now = board.stepping
    clocks = f"{now.dwell_clocks:,} clocks at {format_hertz(now.clock_hz)}"
    state = "running" if now.parked_slot is None else f"parked on {slot_names(cycle)[now.parked_slot]}"
    rate = format_hertz(float(f"{cycle.rate_hz(now.dwell_us):.5g}"))
    return [
        ("switch", state),
        ("dwell", f"{now.dwell_us:.6g} µs: {clocks}"),
        ("cycle", f"{cycle.slots} slots, at {rate}"),
    ]


def _detector_rows(board: Board) -> list[tuple[str, ...]]:
    if doubt := coverage_warning(board.tables, board.status.frequency_hz):
        warn(doubt)
    now = board.status.settings
    squelch = f"level {now.squelch_percent}%, spread {now.spread_limit_deg}°" if now.squelch_percent else "off"
    return [
        ("frequency", format_hertz(board.status.frequency_hz)),
        ("average", str(now.average)),
        ("rate", f"{now.rate_hz} a second" if now.rate_hz else "as fast as it can"),
        ("squelch", squelch),
    ]
