"""The `gonio` command. Only the command that is run gets imported."""

import io
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from gonio.cli.parser import build_parser
from gonio.errors import GonioError


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console that lacks ° or σ is no reason to fail
            stream.reconfigure(errors="replace")
    options = build_parser().parse_args(arguments)
    if options.command in ("solve", "locate") and isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")  # their rows carry users' own text
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the matrices are small, and threads only slow them
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that ports and files are left tidy
    try:
        import_module(f"gonio.cli.commands.{options.command}").run(options)
        sys.stdout.flush()
        return 0
    except BrokenPipeError:
        _discard_output()
        return 0
    except KeyboardInterrupt:
        print("gonio: stopped", file=sys.stderr)
        return 130
    except GonioError as error:
        message = str(error)
    except OSError as error:
        message = f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error)
        _discard_output()
    except MemoryError:
        message = "this machine has run out of memory"
    print(f"gonio: error: {message}", file=sys.stderr)
    return 1


def _discard_output() -> None:
    """Python flushes standard output as it exits, and would complain a second time."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
