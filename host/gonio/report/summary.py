"""What `gonio design` prints."""

from gonio.planning.plan import Plan
from gonio.report.cycle_sections import cycle_wiring
from gonio.report.sections import TextTable, alternatives, antenna_table, has_wiring, key_facts, wiring
from gonio.tables.stored import StoredTables


def aligned(table: TextTable) -> str:
    rows = [table.header, *table.rows] if table.header else table.rows
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in rows]
    return "\n".join([table.title, *[f"  {line}".rstrip() for line in lines]])


def summarise(plan: Plan, tables: StoredTables) -> str:
    parts = [key_facts(plan), antenna_table(plan.model), *alternatives(plan)]
    if tables.cycle:
        parts += cycle_wiring(tables.hardware, tables.cycle, tables.array.signal.frequency_hz)
    elif has_wiring(tables):
        parts += wiring(tables.hardware)
    return "\n\n".join(map(aligned, parts))
