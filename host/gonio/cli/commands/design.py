"""gonio design"""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

from gonio.api import design, load
from gonio.cli.messages import note, warn
from gonio.errors import GonioError
from gonio.search import run as search


def run(options: Namespace) -> None:
    if options.output.exists() and not options.output.is_dir():
        raise GonioError(f"{options.output} is a file, and -o names the folder to write")
    calibration = options.calibration and load(options.calibration)
    with progress_bar() as progress:
        result = design(
            options.spec,
            time_budget_s=options.time_budget,
            workers=options.workers,
            cluster=options.cluster,
            progress=progress,
            warn=warn,
        )
    result = result.calibrated(calibration) if calibration else result
    written = result.save(options.output, not options.no_report, warn)
    print(result.summary())
    note(f"\nWrote {', '.join(path.name for path in written)} in {options.output}")


@contextmanager
def progress_bar() -> Iterator[search.Progress | None]:
    console = Console(stderr=True)
    if not console.is_terminal:
        yield None
        return
    columns = ("Searching", BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), "Ctrl-C keeps the best so far")
    # No thread redraws it: the search forks its workers.
    with Progress(*columns, console=console, auto_refresh=False, transient=True) as bar:
        task = bar.add_task("", total=1)
        yield lambda share: bar.update(task, completed=share, refresh=True)
