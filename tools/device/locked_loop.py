"""Runs the firmware's loop with the heap locked. Its frames go to standard output, and then the heap in use."""

import builtins
import gc
import sys

import given
import micropython
import plain_chip

sys.modules["machine"] = sys.modules["time"] = plain_chip
if sys.platform == "arm32":  # a core-only build, with no files
    sys.modules["os"] = sys.modules["select"] = plain_chip
    builtins.open = plain_chip.TablesFile


def main() -> None:
    from gonio_board import start
    from gonio_board.port import Port

    port = Port()
    finder = start.build(given.path, port)
    from gonio_board.commands import Commands

    commands = Commands(finder, port, given.path)
    finder.rate_hz, finder.seq = 0, given.first_seq
    commands.poll()  # a poller makes its one tuple at the first call
    finder.step()
    gc.collect()
    used_bytes = gc.mem_alloc()
    micropython.heap_lock()
    for step in range(given.steps):
        plain_chip.has_signal = step < given.steps // 2
        finder.raw, finder.average = bool(step & 1), 1 + (step >> 1 & 1)
        commands.poll()
        finder.step()
    micropython.heap_unlock()
    print("\nheap", used_bytes)


main()
