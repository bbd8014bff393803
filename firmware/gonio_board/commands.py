"""The text commands that a host may send (docs/protocol.md). Unknown ones are ignored."""

import struct
import sys

from gonio_core import VERSION, frames

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .cycle import Stepper
    from .finder import Finder
    from .port import Port

_PATIENCE_MS = 200
_PIECE_BYTES = 180  # its frame then needs no padding


class Commands:
    """A subclass fills in `handlers`. Each takes the words after its own, and raises ValueError to refuse."""

    handlers: "dict[str, Callable[[list[str]], None]]"

    def __init__(self, loop: "Finder | Stepper", port: "Port", tables_path: str) -> None:
        self._loop, self._port, self._tables_path = loop, port, tables_path

    def poll(self) -> None:
        line = self._port.read_line()
        if not line:
            return
        words = line.lower().split()
        if not words or words[0] not in self.handlers:
            return
        try:
            self.handlers[words[0]](words[1:])
            reply = f"ok {words[0]}"
        except ValueError as error:
            reply = f"refused {words[0]}: {error}"
        if words[0] != "test":
            self._loop.restart()
        self._loop.send_status(_PATIENCE_MS)
        self.send(frames.REPLY, reply.encode())

    def send(self, kind: int, payload: bytes) -> bool:
        port = self._port
        return port.send(port.pieces(port.padded(frames.build(kind, payload))), _PATIENCE_MS)

    def send_tables(self, _: "list[str]") -> None:
        offset = 0
        with open(self._tables_path, "rb") as stream:
            while True:
                piece = stream.read(_PIECE_BYTES)
                place = struct.pack(frames.struct_format(frames.TABLES_FIELDS), offset)
                if not (piece and self.send(frames.TABLES, place + piece)):
                    return
                offset += len(piece)


def status_frame(settings: "tuple[int, ...]", code: str) -> bytearray:
    """`settings` are the status's fields after the protocol's version. `code` says what does the board's work."""
    release = ".".join([str(sys.implementation.version[part]) for part in range(3)])
    versions = f"{VERSION} {sys.implementation.name} {release} {sys.platform} {code}"
    packed = struct.pack(frames.struct_format(frames.STATUS_FIELDS), frames.PROTOCOL_VERSION, *settings)
    return frames.build(frames.STATUS, packed + versions.encode())


def whole(words: "list[str]", least: int, most: int) -> int:
    if len(words) != 1 or not words[0].isdigit() or not least <= int(words[0]) <= most:
        raise ValueError(f"it takes a whole number from {least} to {most}")
    return int(words[0])
