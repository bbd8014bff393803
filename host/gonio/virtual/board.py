"""A virtual board: the firmware's own files on MicroPython, behind a pty (docs/virtual-board.md)."""

import queue
import select
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from gonio.clock import SYSTEM_CLOCK
from gonio.errors import BoardError, GonioError
from gonio.link.registry import announce
from gonio.numerics import Floats
from gonio.tables.stored import StoredTables
from gonio.virtual.antennas import Antennas
from gonio.virtual.interpreter import Interpreter, find_interpreter
from gonio.virtual.repl import Repl
from gonio.virtual.scene import Faults, Source, describe_bench
from gonio.virtual.storage import prepare_flash
from gonio_core.layout import NO_PIN

if TYPE_CHECKING:
    from gonio.virtual.processor import Processor

_TICK_S = 0.01
_PINS_AT_REST = [(0, 0.0)]
_INTERRUPT_PATIENCE_S = 1.0


def is_possible() -> bool:
    """A virtual board needs a pty, and so modules that Windows lacks. They are imported only once it starts."""
    try:
        import_module("gonio.virtual.processor")
        import_module("gonio.virtual.usb")
    except ImportError:
        return False
    return sys.platform != "win32"


class VirtualBoard:
    """Use it in a `with` block. `port` is the name to give to `gonio.flash` and `gonio.bearings`.

    `replay_rad`, shaped (rows, pairs), takes the source's place. `flash` keeps the flash between runs,
    and `link` is a symbolic link to the port. Unless it is `paced`, it runs as fast as its host reads,
    and gives the same fixes after a command whenever that is sent. `antennas` replace ideal points.
    """

    def __init__(
        self,
        tables: StoredTables,
        source: Source = Source(),  # noqa: B008
        faults: Faults = Faults(),  # noqa: B008
        *,
        replay_rad: Floats | None = None,
        flash: Path | None = None,
        link: Path | None = None,
        seed: int | None = None,
        paced: bool = True,
        antennas: Antennas | None = None,
        interpreter: Interpreter | None = None,
    ) -> None:
        if not is_possible():
            raise GonioError("a virtual board needs a pty, which Windows lacks; run it under WSL")
        if (replay_rad is not None or source.sweep_deg) and tables.hardware.strobe_pin == NO_PIN:
            raise GonioError("a replay or a sweep moves on at each strobe, and these tables have no board.strobe_pin")
        if link and link.exists() and not link.is_symlink():
            raise GonioError(f"{link} exists, and is not a link that can be replaced")
        describe_bench(tables, source, faults)
        self.source, self.faults = source, faults
        self.interpreter = interpreter or find_interpreter()
        self._antennas = antennas
        self.power_cuts = 0
        self.pin_steps: list[tuple[int, float]] = _PINS_AT_REST
        """What its PIO steps through: the pins' levels, with bit k for GPk, and the microseconds of each."""
        self._tables, self._replay_rad, self._flash, self._link = tables, replay_rad, flash, link
        self._seed, self._is_paced = seed or 0, paced
        self._requests: queue.SimpleQueue[tuple[Callable[[], None], threading.Event]] = queue.SimpleQueue()
        self._stopping = threading.Event()
        self._failure: Exception | None = None
        self._processor: Processor | None = None
        self._typed = b""
        self._interrupted_at: float | None = None

    def __enter__(self) -> Self:
        from gonio.virtual.usb import UsbPort

        with ExitStack() as cleanup:
            folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="gonio-board-")))
            self._setup: dict[str, Any] = {"replay": None, "seed": self._seed, "paced": self._is_paced}
            self._setup["flash"] = str(prepare_flash(self._flash or folder / "flash", self.interpreter))
            if self._replay_rad is not None:
                np.asarray(self._replay_rad, "<f8").tofile(folder / "replay")
                self._setup["replay"] = str(folder / "replay")
            self._usb = UsbPort()
            cleanup.callback(self._usb.close)
            self.port = self._usb.path
            cleanup.enter_context(announce(self.port))
            if self._link:
                self._link.unlink(missing_ok=True)
                self._link.symlink_to(self.port)
                cleanup.callback(self._link.unlink, missing_ok=True)
            self._repl = Repl(self._usb.write, self._run, self._restart)
            cleanup.callback(self._power_off)
            self._repl.power_on()
            self._thread = threading.Thread(target=self._serve, daemon=True)
            self._thread.start()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        self._cleanup.close()

    def change(self, source: Source | None = None, faults: Faults | None = None) -> None:
        """Moves the source or changes the bench while the board runs."""
        bench = describe_bench(self._tables, source or self.source, faults or self.faults, self._antennas)
        self.source, self.faults = source or self.source, faults or self.faults
        self._on_board_thread(lambda: self._powered.order({"bench": bench}))

    def power_cycle(self) -> None:
        self._on_board_thread(self._repl.power_on)

    def wait(self, seconds: float) -> None:
        """Raises BoardError if the board's interpreter has died."""
        self._thread.join(seconds)
        if self._failure:
            raise self._failure

    def _on_board_thread(self, action: Callable[[], None]) -> None:
        done = threading.Event()
        self._requests.put((action, done))
        while not done.wait(_TICK_S):
            self.wait(0)

    @property
    def _powered(self) -> "Processor":
        assert self._processor
        return self._processor

    def _power_off(self) -> None:
        if self._processor:
            self._processor.close()
        self._processor = self._interrupted_at = None

    def _restart(self) -> None:
        from gonio.virtual.processor import Processor

        self._power_off()
        self.pin_steps = _PINS_AT_REST
        setup = self._setup | describe_bench(self._tables, self.source, self.faults, self._antennas)
        self._processor = Processor(self.interpreter, setup)

    def _run(self, source: str, mode: str) -> None:
        self._powered.order({"run": source, "mode": mode})

    def _serve(self) -> None:
        try:
            while not self._stopping.is_set():
                self._turn()
        except (BoardError, OSError) as error:
            self._failure = error

    def _turn(self) -> None:
        usb, processor = self._usb, self._powered
        # While the host does not read, the output stays in the processor's pipe, which fills as USB would.
        has_room = len(usb.unsent) <= 256 and (self._is_paced or usb.is_open)
        flowing = has_room or self._interrupted_at is not None
        host = [usb.descriptor] if usb.is_open else []
        watched = [processor.reports, *host, *[processor.output] * flowing]
        ready = select.select(watched, host if usb.unsent else [], [], _TICK_S)[0]
        if processor.output in ready:
            usb.write(processor.read_output())
        for report in processor.read_reports() if processor.reports in ready else ():
            self._take_report(report)
        self._typed += usb.read()
        self._take_typed()
        usb.flush()
        while not self._requests.empty():
            action, done = self._requests.get()
            action()
            done.set()

    def _take_report(self, report: dict[str, Any]) -> None:
        if report["event"] == "steps":
            self.pin_steps = [(levels, 1e6 * clocks / report["clock_hz"]) for levels, clocks in report["steps"]]
            return
        self._usb.write(self._powered.read_output())
        if report["event"] == "done":
            if self._interrupted_at is None:  # Ctrl-C clears the input
                self._typed = bytes(report["unread"]) + self._typed
            self._interrupted_at = None
            self._repl.finished(report["error"])
            return
        if report["event"] == "power cut":
            self.power_cuts += 1
            self.faults = replace(self.faults, power_cut_at_write=None)
        self._typed = b""
        self._repl.power_on()

    def _take_typed(self) -> None:
        self._typed = self._repl.feed(self._typed)
        if self._interrupted_at is not None:
            if SYSTEM_CLOCK.monotonic_s() - self._interrupted_at > _INTERRUPT_PATIENCE_S:  # code that never sleeps
                self._powered.force_interrupt()
                self._interrupted_at = SYSTEM_CLOCK.monotonic_s()
        elif self._typed:
            before, ctrl_c, self._typed = self._typed.partition(b"\x03")
            if ctrl_c:
                self._powered.order({"interrupt": True})
                self._interrupted_at = SYSTEM_CLOCK.monotonic_s()
            else:
                self._powered.type_in(before)
