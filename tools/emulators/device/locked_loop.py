"""Runs the firmware's loop in each of its modes. Its frames go to standard output, and then its use of the heap."""

import gc
import sys

import given
import plain_chip
import source_files

sys.modules["machine"] = sys.modules["time"] = plain_chip
if sys.platform == "arm32":  # a core-only build, with no files
    sys.modules["os"] = sys.modules["select"] = plain_chip
source_files.install()

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from gonio_board.finder import Finder
    from gonio_board.port import Port


def run_fixes(finder: "Finder", port: "Port", count: int) -> None:
    while count:
        seq = finder.seq
        next(finder.steps)
        port.has_input()
        count -= finder.seq != seq


def main() -> None:
    from gonio_board import start
    from gonio_board.port import Port

    port = Port()
    built: Any = start.build(given.path, port)
    finder, commands = built

    commands.poll()  # a poller makes its one tuple at the first call
    finder.seq, used_bytes, allocated_bytes = given.first_seq, 0, 0
    for has_signal in (True, False):
        for finder.raw, finder.acquisition.average, finder.rate_hz in given.modes:
            plain_chip.has_signal = has_signal
            finder.restart()
            run_fixes(finder, port, 1)
            gc.collect()
            # Not heap_lock: under it, a call frame that needs the heap takes the stack instead.
            gc.disable()
            used_bytes = gc.mem_alloc()
            run_fixes(finder, port, given.fixes - 1)
            allocated_bytes += gc.mem_alloc() - used_bytes
            gc.enable()
    print("\nheap", used_bytes, allocated_bytes)


main()
