"""Writes a design's folder: all of it, or nothing."""

import json
import re
from importlib.util import find_spec
from pathlib import Path

from gonio.errors import Warn
from gonio.files.atomic import write_files
from gonio.planning.plan import Plan
from gonio.report.baseplate import Baseplate
from gonio.report.design_json import describe
from gonio.tables.stored import StoredTables

_NEED_EXTRA = ("report.html", "baseplate.dxf")
_LIST_OF_NUMBERS = re.compile(r"\[[^][{}\"]*\]")


def write_design(plan: Plan, tables: StoredTables, folder: Path, report: bool, warn: Warn) -> list[Path]:
    plate = Baseplate.of(plan.model.array)
    spread_out = json.dumps(describe(plan, tables), indent=2)
    texts = {
        "design.json": _LIST_OF_NUMBERS.sub(lambda row: json.dumps(json.loads(row[0])), spread_out) + "\n",
        "baseplate.svg": plate.svg(),
        "baseplate.csv": plate.csv(),
    }
    if report and find_spec("matplotlib") and find_spec("ezdxf"):
        from gonio.report.page import report_html

        texts |= {"baseplate.dxf": plate.dxf(), "report.html": report_html(plan, tables)}
    elif report:
        warn(f"{' and '.join(_NEED_EXTRA)} are left out: install gonio with its `report` extra to get them")
    contents = {folder / "tables.bin": tables.to_bytes()} | {
        folder / name: text.encode() for name, text in texts.items()
    }
    write_files(contents)
    for name in _NEED_EXTRA:
        if name not in texts and (folder / name).exists():
            warn(f"{folder / name} is from an earlier run, and may show another array")
    return list(contents)
