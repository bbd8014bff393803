"""report.html: one page that needs nothing else."""

from html import escape

from gonio.planning.plan import Plan
from gonio.report import plots
from gonio.report.cycle_sections import cycle_wiring
from gonio.report.diagram import cycle_diagram, wiring_diagram
from gonio.report.figures import Simulation, accuracy_deg, half_wave_model
from gonio.report.pattern_plot import pattern_figure
from gonio.report.sections import (
    TextTable,
    alternatives,
    antenna_table,
    echo_text,
    has_wiring,
    key_facts,
    rate_text,
    size_text,
    wiring,
)
from gonio.tables.grid_wraps import GridWraps
from gonio.tables.model import Model
from gonio.tables.quantise import axis_weights
from gonio.tables.stored import StoredTables
from gonio.units import format_hertz
from gonio_core import VERSION

_STYLE = """
body{font:16px/1.5 system-ui,sans-serif;color:#1c2430;background:#fff;max-width:54rem;margin:2rem auto;padding:0 1rem}
h2{margin-top:2.4rem;border-bottom:1px solid #d5dae1}h3{font-size:1rem;margin-bottom:.3rem}
svg{width:100%;height:auto}.table{overflow-x:auto}table{border-collapse:collapse;font-variant-numeric:tabular-nums}
th,td{text-align:left;padding:.15rem 1.2rem .15rem 0;border-bottom:1px solid #edf0f3;white-space:pre-wrap}
.numbers td{font-family:ui-monospace,monospace;font-size:.85rem;white-space:pre}footer{margin-top:3rem;color:#667}
"""


def _table(table: TextTable, style: str = "", titled: bool = True) -> str:
    def line(tag: str, cells: tuple[str, ...]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    rows = [line("th", table.header)] * bool(table.header) + [line("td", row) for row in table.rows]
    title = f"<h3>{escape(table.title)}</h3>" * titled
    return f'{title}<div class="table {style}"><table>{"".join(rows)}</table></div>'


def _comparison(models: dict[str, Model | None]) -> TextTable:
    rows: list[tuple[str, ...]] = [
        (
            name,
            size_text(one.array),
            str(len(one.array.pairs)),
            f"{accuracy_deg(one):.3g}°",
            rate_text(one.outlier_rate()),
        )
        for name, one in models.items()
        if one
    ]
    return TextTable("", ("", "size", "pairs", "accuracy", "wrong wraps"), rows)


def _integer_tables(grid: GridWraps) -> list[TextTable]:
    array = grid.array
    names = tuple(f"{first}-{second}" for first, second in array.pairs)
    axes = "xyz"[: array.axes]
    baselines = [(axis, *map(str, column)) for axis, column in zip(axes, grid.K.T, strict=True)]
    tables = [TextTable("K: baselines in grid units", ("axis", *names), baselines)]
    for index, (axis, weights, q) in enumerate(zip(axes, axis_weights(grid), grid.Q, strict=True)):
        rows = [(f"{weight:+.6f}", *map(str, row)) for weight, row in zip(weights, q, strict=True)]
        title = f"Weights and Q for {axis}; variance {grid.covariance_rad2[index, index]:.4g} rad²"
        tables.append(TextTable(title, ("weight", *names), rows))
    if array.axes > 1:
        cross = [
            (axis, *[f"{v:+.4g}" for v in row])
            for axis, row in zip(axes, grid.covariance_rad2.round(16) + 0.0, strict=True)
        ]
        tables.append(TextTable("Covariance of the phases across one unit (rad²)", ("", *axes), cross))
    return tables


def _tables_section(model: Model) -> list[str]:
    if grid := model.shortcut:
        about = (
            "P is the identity with its first column set to ones. Each row of P·Q, applied to the phases mod 2π, is a "
            "noisy copy of the phase across one grid unit; the weights average the copies."
        )
        return [f"<p>{about}</p>", *[_table(table, "numbers") for table in _integer_tables(grid)]]
    wraps, level = model.wraps, model.bound.level
    header = (*[f"weight for u{axis}" for axis in "xy"[:level]], *[f"{i}-{j}" for i, j in model.array.pairs])
    columns = zip(wraps.weights[:level].T, wraps.combinations, strict=True)
    rows = [(*[f"{weight:+.6f}" for weight in weights], *map(str, row)) for weights, row in columns]
    about = "Each row of integers is applied to the phases in turns. The field of view chooses its whole turns."
    return [f"<p>{about}</p>", _table(TextTable("Combinations and weights", header, rows), "numbers")]


def _pattern_section(tables: StoredTables) -> list[str]:
    if not tables.patterns:
        return []
    about = "The tables use what was measured, below. The other sections show ideal antennas in the same places."
    figures = [pattern_figure(tables, tables.patterns, one.frequency_hz) for one in tables.patterns.each]
    return [f"<h2>The antennas' pattern</h2><p>{about}</p>", *map(plots.as_svg, figures)]


def _wiring_section(tables: StoredTables) -> list[str]:
    if cycle := tables.cycle:
        texts = cycle_wiring(tables.hardware, cycle, tables.array.signal.frequency_hz)
        return [cycle_diagram(tables.hardware, cycle), *map(_table, texts)]
    if has_wiring(tables):
        return [wiring_diagram(tables.hardware), *map(_table, wiring(tables.hardware))]
    if tables.array.receiver.simultaneous:
        return ["<p>Antenna N goes to channel N of the receiver, on cables of equal length.</p>"]
    return ["<p>Too many pairs for a board.</p>"]


def report_html(plan: Plan, tables: StoredTables) -> str:
    model, array = plan.model, plan.model.array
    half_wave, simulation = half_wave_model(array), Simulation(model)
    title = f"gonio: {array.antennas} antennas at {format_hertz(array.signal.frequency_hz)}"
    others = alternatives(plan)
    peers = {"half-wavelength array": half_wave, "best circle in the same space": plan.circle}
    parts = [
        f"<h1>{title}</h1>",
        _table(key_facts(plan), titled=False),
        "<h2>Layout</h2><p>To scale. Each arrow is a pair: the phase at its head minus the phase at its tail.</p>",
        plots.layout_plot(array),
        _table(antenna_table(model), titled=False),
        "<h2>Error against angle</h2><p>From the spec's noise and echo, for fixes that wrap rightly. Coupling "
        "between antennas and calibration errors add to it.</p>",
        plots.error_plot(model, peers, simulation),
        *_pattern_section(tables),
        "<h2>Wrong wraps against noise</h2>",
        f"<p>Jumps at the field's edge count too. Each point is {simulation.rows:,} simulated fixes.</p>",
        plots.wrong_wrap_plot(model, simulation),
        "<h2>Wrong wraps against an echo</h2><p>A second ray from anywhere, in any phase, beside the spec's noise. "
        f"This array {escape(echo_text(model))}.</p>",
        plots.echo_plot(model),
        "<h2>Ambiguity pattern</h2><p>How alike the phases from two directions in the field of view are. The peak "
        "at zero is the right answer; noise must lift another one above it to cause a wrong wrap.</p>",
        plots.ambiguity_plot(array),
        "<h2>Comparison with a half-wavelength array</h2><p>As many antennas, and the same phase noise.</p>",
        _table(_comparison({"this array": model} | peers), titled=False),
        "<h2>Other arrays</h2>" * bool(others),
        *map(_table, others),
        "<h2>Tables</h2>",
        *_tables_section(model),
        "<h2>Wiring</h2>",
        *_wiring_section(tables),
        f"<footer>gonio {VERSION}; tables.bin has CRC {tables.crc:08x}.</footer>",
    ]
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">'
    body = "\n".join(parts)
    return f'<!doctype html>\n<html lang="en">{head}<title>{title}</title><style>{_STYLE}</style>\n{body}\n</html>\n'
