"""Reads the tables, builds the parts and runs the loop; or says over serial why it cannot."""

import gc
import os
import time

from gonio_core import frames
from gonio_core.kernel import Kernel
from gonio_core.layout import MAX_BOARD_BYTES, BlobError
from gonio_core.memory import unload

from .finder_commands import FinderCommands
from .port import Port

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gonio_core.blob import Fields

    from .commands import Commands
    from .cycle import Stepper
    from .finder import Finder


def run(tables_path: str) -> None:
    port = Port()
    try:
        loop, commands = build(tables_path, port)
    except BlobError as error:
        fault = f"its tables file is {error}"
    except OSError:
        fault = "it has no tables file"
    except MemoryError:
        fault = "its tables are too large for its memory"
    except (ValueError, IndexError, ZeroDivisionError) as error:
        fault = f"its tables do not suit it ({error})"
    else:
        gc.collect()
        if hasattr(gc, "threshold"):
            gc.threshold(-1)  # back to the default: see __init__.py
        has_input = port.has_input
        while True:
            for _ in loop.steps:
                if has_input():
                    break
            commands.poll()
    while True:
        port.send(port.pieces(port.padded(frames.build(frames.FAULT, fault.encode()[:200]) + b"\r\n")), 0)
        for _ in range(25):
            port.read_line()  # a full input buffer would keep Ctrl-C out
            time.sleep_ms(20)


def build(tables_path: str, port: Port) -> "tuple[Finder | Stepper, Commands]":
    """Each stage is imported once the one before has given back its memory."""
    fields, crc_and_size = _read(tables_path)
    unload("gonio_core.blob", "gonio_core.records")
    if "cycle" in fields:
        from .cycle import Stepper, StepperCommands

        stepper = Stepper(fields, port, crc_and_size)
        return stepper, StepperCommands(stepper, port, tables_path)
    kernel = Kernel(fields)
    for name in ("Q", "P", "plane_mu", "steps", "step_normals", "step_odds", "search_weights"):
        fields.pop(name, None)
    from .assemble import assemble

    finder = assemble(fields, kernel, port, crc_and_size)
    fields.clear()
    unload("gonio_board.assemble", "gonio_board.schedule")
    return finder, FinderCommands(finder, port, tables_path)


def _read(tables_path: str) -> "tuple[Fields, tuple[int, int]]":
    from gonio_core.blob import parse, stored_crc

    size = os.stat(tables_path)[6]
    if size > MAX_BOARD_BYTES:
        raise BlobError(f"too large: the limit is {MAX_BOARD_BYTES} bytes")
    with open(tables_path, "rb") as stream:
        data = stream.read(size)
    return parse(data, compact=True), (stored_crc(data), size)
