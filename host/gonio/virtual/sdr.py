"""A virtual SDR behind a switch, served on loopback as rtl_tcp serves a dongle (docs/virtual-board.md)."""

import select
import socket
import struct
import threading
from contextlib import suppress
from typing import Self

from gonio.clock import SYSTEM_CLOCK
from gonio.errors import GonioError
from gonio.tables.stored import StoredTables
from gonio.virtual.board import VirtualBoard
from gonio.virtual.sdr_sampler import SdrSampler

_GREETING = b"RTL0" + struct.pack(">II", 5, 29)  # an R820T, and its count of gains
_COMMAND = struct.Struct(">BI")
_FREQUENCY, _RATE, _GAIN = 1, 2, 4
_BUFFER_SAMPLES = 131_072  # as rtl_tcp sends them
_POLL_S = 0.1
_MOST_LAG_S = 0.25  # what a slow machine loses beyond this is not made up
_RATES_HZ = (225_001, 3_200_000)


class VirtualSdr:
    """Use it in a `with` block, and give `url` to gonio. With a `board`, the switch follows that board's pins.

    The sampler's emitters and faults may be changed while it runs. `commands` lists what clients have sent.
    """

    def __init__(
        self, tables: StoredTables, sampler: SdrSampler, board: VirtualBoard | None = None, port: int = 0
    ) -> None:
        if tables.array.channels > 1:
            raise GonioError("rtl_tcp carries one channel, and these tables have two; use --write for a recording")
        self.sampler, self._board, self._port = sampler, board, port
        self._pins = tables.hardware.switch_a.pins
        self.commands: list[tuple[int, int]] = []
        self._stopping = threading.Event()

    def __enter__(self) -> Self:
        try:
            self._server = socket.create_server(("127.0.0.1", self._port))
        except OSError as error:
            raise GonioError(
                f"cannot serve on port {self._port}: {error.strerror}; choose another with --serve"
            ) from None
        self.url = f"rtl://127.0.0.1:{self._server.getsockname()[1]}"
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        self._server.close()

    def _serve(self) -> None:
        while not self._stopping.is_set():
            if select.select([self._server], [], [], _POLL_S)[0]:
                with suppress(OSError), self._server.accept()[0] as link:
                    link.settimeout(5)
                    self._stream(link)

    def _stream(self, link: socket.socket) -> None:
        """A buffer is made before its time, so that samples from before a command still arrive after it."""
        link.sendall(_GREETING)
        unread, due_s = b"", SYSTEM_CLOCK.monotonic_s()
        while not self._stopping.is_set():
            self._follow_board()
            data = self.sampler.read_bytes(_BUFFER_SAMPLES)
            due_s = max(due_s, SYSTEM_CLOCK.monotonic_s() - _MOST_LAG_S) + _BUFFER_SAMPLES / self.sampler.rate_hz
            SYSTEM_CLOCK.sleep(due_s - SYSTEM_CLOCK.monotonic_s())
            if select.select([link], [], [], 0)[0]:
                if not (more := link.recv(4096)):
                    return
                unread = self._obey(unread + more)
            link.sendall(data.tobytes())

    def _obey(self, unread: bytes) -> bytes:
        whole = len(unread) - len(unread) % _COMMAND.size
        for code, value in _COMMAND.iter_unpack(unread[:whole]):
            self.commands.append((code, value))
            if code == _FREQUENCY:
                self.sampler.centre_hz = value
            elif code == _RATE and _RATES_HZ[0] <= value <= _RATES_HZ[1]:
                self.sampler.rate_hz = value
            elif code == _GAIN:
                self.sampler.gain_db = min(value / 10, 49.6) if value < 2**31 else 0.0
        return unread[whole:]

    def _follow_board(self) -> None:
        if self._board:
            steps = self._board.pin_steps
            self.sampler.codes = tuple(
                sum((levels >> pin & 1) << bit for bit, pin in enumerate(self._pins)) for levels, _ in steps
            )
            self.sampler.dwell_us = steps[0][1] or self.sampler.dwell_us
