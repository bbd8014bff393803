"""A board's two REPLs, as far as mpremote and a person at a terminal need them. No I/O."""

from collections.abc import Callable

_CTRL_A, _CTRL_B, _CTRL_C, _CTRL_D = range(1, 5)
_RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n>"
_BANNER = b'MicroPython; gonio virtual board\r\nType "help()" for more information.\r\n'
_PROMPT = b">>> "
_PASTE_WINDOW = 2048
_MOST_SOURCE_BYTES = 200_000


class Repl:
    def __init__(
        self, write: Callable[[bytes], None], run: Callable[[str, str], None], restart: Callable[[], None]
    ) -> None:
        """`run` starts (source, compile mode) on the processor; `restart` resets it."""
        self._write, self._run, self._restart = write, run, restart
        self._raw = self._pasting = False
        self._in_main = False
        self._line = bytearray()
        self.running = False

    def power_on(self) -> None:
        self._raw = self._pasting = False
        self._boot()

    def feed(self, data: bytes) -> bytes:
        """Returns what is left once code has started to run."""
        for at, byte in enumerate(data):
            if self.running:
                return data[at:]
            if self._pasting and byte != _CTRL_C:
                self._take_pasted(byte)
            elif byte == _CTRL_A and self._line == b"\x05A":
                self._line.clear()
                self._pasting = True
                self._write(b"R\x01" + _PASTE_WINDOW.to_bytes(2, "little"))
            elif byte in (_CTRL_A, _CTRL_B):
                self._raw = byte == _CTRL_A
                self._line.clear()
                self._write(b"\r\n" + (_RAW_BANNER if self._raw else _BANNER + _PROMPT))
            elif byte == _CTRL_C:
                self._pasting = False
                self._line.clear()
                self._write(b"" if self._raw else b"\r\n" + _PROMPT)
            elif byte == _CTRL_D and not self._line:
                self._write((b"OK" if self._raw else b"") + b"\r\nMPY: soft reboot\r\n")
                self._boot()
            elif self._raw:
                self._take_raw(byte)
            else:
                self._take_typed(byte)
        return b""

    def finished(self, error: str) -> None:
        trace = error.replace("\n", "\r\n").encode()
        if self._raw:
            self._write(b"\x04" + trace + b"\x04>")
        else:
            self._write(trace + _BANNER * self._in_main + _PROMPT)
        self.running = self._in_main = False

    def _boot(self) -> None:
        self._restart()
        self._line.clear()
        self.running = self._in_main = not self._raw
        if self._raw:
            self._write(_RAW_BANNER)
        else:
            self._run("main.py", "file")

    def _start(self, mode: str) -> None:
        self.running = True
        self._run(self._line.decode(errors="replace"), mode)
        self._line.clear()

    def _take_pasted(self, byte: int) -> None:
        if byte == _CTRL_D:
            self._pasting = False
            self._write(b"\x04")
            self._start("exec")
        elif len(self._line) < _MOST_SOURCE_BYTES:
            self._line.append(byte)
            self._write(b"\x01" * (len(self._line) % _PASTE_WINDOW == 0))

    def _take_raw(self, byte: int) -> None:
        if byte == _CTRL_D:
            self._write(b"OK")
            self._start("exec")
        elif len(self._line) < _MOST_SOURCE_BYTES:
            self._line.append(byte)

    def _take_typed(self, byte: int) -> None:
        if byte == ord("\r"):
            self._write(b"\r\n" + (b"" if self._line else _PROMPT))
            if self._line:
                self._start("single")
        elif byte in (8, 127) and self._line:
            self._line.pop()
            self._write(b"\b \b")
        elif 32 <= byte < 127 and len(self._line) < _MOST_SOURCE_BYTES:
            self._line.append(byte)
            self._write(bytes([byte]))
