"""The live view on a terminal."""

import math

from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from gonio.monitor.snapshot import Needle, SignalState, Snapshot

_RADIUS_ROWS = 8
_SIGNAL_STYLES = {"good": "green", "doubtful": "yellow", "no signal": "red", "waiting": "dim"}


def live_view(state: Snapshot, encoding: str = "utf-8") -> Panel:
    """Returns the dial beside the facts. Names go in as Text, so that none is read as markup."""
    layout = Table.grid(padding=(0, 3))
    layout.add_row(dial(state.needle, state.signal, state.heading_deg is not None, encoding), _facts(state))
    page = Table.grid()
    page.add_column(max_width=74)
    page.add_row(layout)
    if state.advice:
        page.add_row(Text(state.advice, "yellow"))
    return Panel(page, title=Text(state.station.name), subtitle="Ctrl-C stops", expand=False)


def _printable(mark: str, plain: str, encoding: str) -> str:
    """Windows's code pages lack some marks."""
    return mark if mark.encode(encoding, "ignore") else plain


def dial(bearing: Needle | None, signal: SignalState, has_north: bool, encoding: str = "utf-8") -> Text:
    """Returns a compass rose in characters, with the needle, its mirror, and an arc of ±2σ."""
    needle = _printable("●", "#", encoding)
    cells = [[(" ", "")] * (4 * _RADIUS_ROWS + 1) for _ in range(2 * _RADIUS_ROWS + 1)]

    def put(bearing_deg: float, radius_rows: float, mark: str, style: str) -> None:
        angle = math.radians(bearing_deg)
        row = round(_RADIUS_ROWS - radius_rows * math.cos(angle))
        column = round(2 * (_RADIUS_ROWS + radius_rows * math.sin(angle)))  # a cell is half as wide as high
        cells[row][column] = mark, style

    for tick_deg in range(0, 360, 10):
        put(tick_deg, _RADIUS_ROWS, _printable("·", ".", encoding), "dim")
    for quarter, mark in enumerate("NESW" if has_north else "^>v<"):
        put(90 * quarter, _RADIUS_ROWS, mark, "bold")
    if bearing:
        style = "cyan" if signal == "no signal" else _SIGNAL_STYLES[signal]
        for bearing_deg, mark, weight in ((bearing.mirror_deg, "o", "dim"), (bearing.deg, needle, "bold")):
            if bearing_deg is not None:
                for step in range(-20, 21):
                    put(bearing_deg + bearing.sigma_deg * step / 10, _RADIUS_ROWS - 1, "~", style)
                for step in range(2, 2 * _RADIUS_ROWS - 1):
                    put(bearing_deg, step / 2, mark, f"{weight} {style}")
    put(0, 0, "+", "bold")
    return Text("\n", no_wrap=True).join(Text.assemble(*row) for row in cells)


def _level(percent: int | None) -> str:
    return "" if percent is None else f"{'|' * min(round(percent / 6.25), 16):16} {percent}%"


def _facts(state: Snapshot) -> Table:
    rows: list[tuple[str, str, str]] = [("", "", "")]
    origin = "the nose" if state.heading_deg is None else "north"
    if bearing := state.needle:
        rows.append(("Bearing", f"{bearing.deg:.2f}° ± {bearing.sigma_deg:.2f}°", "bold"))
        if bearing.mirror_deg is not None:
            rows.append(("or behind", f"{bearing.mirror_deg:.2f}°", ""))
        rows.append(("", f"clockwise from {origin}", "dim"))
        rows.append(("Age", f"{bearing.age_s:.1f} s", "cyan" if bearing.age_s >= 1 else "dim"))
        if bearing.elevation_deg is not None:
            rows.append(("Elevation", f"{bearing.elevation_deg:.2f}°", ""))
        rows.append(("Confidence", f"{bearing.confidence:.1%}", ""))
    else:
        rows.append(("Bearing", "none", "dim"))
    rows += [
        ("", "", ""),
        ("Signal", state.signal, _SIGNAL_STYLES[state.signal]),
        ("Level", _level(state.level_percent), ""),
        ("Phase noise", "" if state.noise_deg is None else f"{state.noise_deg:.3g}°", ""),
        ("Frequency", state.frequency, ""),
        ("Fix rate", f"{state.rate_hz:.0f} a second, {state.valid_share:.0%} valid", ""),
        ("Lost frames", f"{state.lost:,} of {state.fixes + state.lost:,}", ""),
        ("Link", f"{state.link}: {state.source}", "red" if state.link == "reconnecting" else ""),
    ]
    if gps := state.station.gps_status:
        rows.append(("GPS", gps, {"no fix": "red", "fix": "green"}.get(gps, "yellow")))
    facts = Table.grid(padding=(0, 2))
    facts.add_column(style="dim", width=11)
    facts.add_column(width=25)
    for label, value, style in rows:
        facts.add_row(label, Text(value, style))
    return facts
