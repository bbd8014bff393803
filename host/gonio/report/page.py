"""report.html: one page that needs nothing else."""

from html import escape

from gonio.planning.plan import Plan
from gonio.report import plots
from gonio.report.figures import Simulation, accuracy_deg, half_wave_model
from gonio.report.sections import TextTable, alternatives, antenna_table, key_facts, rate_text, size_text, wiring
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


def _comparison(model: Model, half_wave: Model) -> TextTable:
    rows: list[tuple[str, ...]] = [
        (
            name,
            size_text(one.array),
            str(len(one.array.pairs)),
            f"{accuracy_deg(one):.3g}°",
            rate_text(one.outlier_rate()),
        )
        for name, one in (("this array", model), ("half-wavelength array", half_wave))
    ]
    return TextTable("", ("", "size", "pairs", "accuracy", "wrong wraps"), rows)


def _integer_tables(model: Model) -> list[TextTable]:
    array = model.array
    names = tuple(f"{first}-{second}" for first, second in array.pairs)
    axes = "xyz"[: array.axes]
    baselines = [(axis, *map(str, column)) for axis, column in zip(axes, array.K.T, strict=True)]
    tables = [TextTable("K: baselines in grid units", ("axis", *names), baselines)]
    for index, (axis, weights, q) in enumerate(zip(axes, axis_weights(model), model.Q, strict=True)):
        rows = [(f"{weight:+.6f}", *map(str, row)) for weight, row in zip(weights, q, strict=True)]
        title = f"Weights and Q for {axis}; variance {model.covariance_rad2[index, index]:.4g} rad²"
        tables.append(TextTable(title, ("weight", *names), rows))
    if array.axes > 1:
        cross = [
            (axis, *[f"{v:+.4g}" for v in row])
            for axis, row in zip(axes, model.covariance_rad2.round(16) + 0.0, strict=True)
        ]
        tables.append(TextTable("Covariance of the phases across one unit (rad²)", ("", *axes), cross))
    return tables


def report_html(plan: Plan, tables: StoredTables) -> str:
    model, array = plan.model, plan.model.array
    half_wave, simulation = half_wave_model(array), Simulation(tables)
    title = f"gonio: {array.antennas} antennas at {format_hertz(array.signal.frequency_hz)}"
    others = alternatives(plan)
    parts = [
        f"<h1>{title}</h1>",
        _table(key_facts(plan), titled=False),
        "<h2>Layout</h2><p>To scale. Each arrow is a pair: the phase at its head minus the phase at its tail.</p>",
        plots.layout_plot(array),
        _table(antenna_table(array), titled=False),
        "<h2>Error against angle</h2><p>From phase noise alone, for fixes that wrap rightly. Echoes, coupling "
        "between antennas and calibration errors add to it.</p>",
        plots.error_plot(model, half_wave, simulation),
        "<h2>Wrong wraps against noise</h2>",
        f"<p>The prediction is a union bound. Each point is {simulation.rows:,} simulated fixes.</p>"
        + plots.wrong_wrap_plot(model, simulation)
        if model.residuals
        else "<p>This array has no spare pair, so it has no wrap to choose.</p>",
        "<h2>Ambiguity pattern</h2><p>How alike the phases from two directions in the field of view are. The peak "
        "at zero is the right answer; noise must lift another one above it to cause a wrong wrap.</p>",
        plots.ambiguity_plot(array),
        "<h2>Comparison with a half-wavelength array</h2><p>As many antennas, and the same phase noise.</p>",
        _table(_comparison(model, half_wave), titled=False),
        "<h2>Other arrays</h2>" * bool(others),
        *map(_table, others),
        "<h2>Tables</h2><p>P is the identity with its first column set to ones. Each row of P·Q, applied to the "
        "phases mod 2π, is a noisy copy of the phase across one grid unit; the weights average the copies.</p>",
        *[_table(table, "numbers") for table in _integer_tables(model)],
        "<h2>Wiring</h2>",
        *(map(_table, wiring(tables.hardware)) if tables.fits_board else ["<p>Too many pairs for a board.</p>"]),
        f"<footer>gonio {VERSION}; tables.bin has CRC {tables.crc:08x}.</footer>",
    ]
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width"><link rel="icon" href="data:,">'
    body = "\n".join(parts)
    return f'<!doctype html>\n<html lang="en">{head}<title>{title}</title><style>{_STYLE}</style>\n{body}\n</html>\n'
