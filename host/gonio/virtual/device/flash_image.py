"""Mounts a littlefs image at /, as a board's flash is. MicroPython only."""

import io
import os
import sys

import vfs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_BLOCK_BYTES = 4096
_BLOCK_COUNT, _BLOCK_SIZE, _ERASE = 4, 5, 6


class _Blocks:
    def __init__(self, image: "Any", power_holds: "Callable[[], bool]", lose_power: "Callable[[], None]") -> None:
        self._image, self._power_holds, self._lose_power = image, power_holds, lose_power

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        self._image.seek(block * _BLOCK_BYTES + offset)
        self._image.readinto(buffer)

    def writeblocks(self, block: int, buffer: bytes, offset: int = 0) -> None:
        self._image.seek(block * _BLOCK_BYTES + offset)
        if not self._power_holds():
            self._image.write(buffer[: len(buffer) // 2])
            self._lose_power()
        self._image.write(buffer)

    def ioctl(self, operation: int, block: int) -> int:
        if operation == _ERASE:
            self.writeblocks(block, b"\xff" * _BLOCK_BYTES)
        if operation == _BLOCK_COUNT:
            return int(self._image.seek(0, 2) // _BLOCK_BYTES)
        return _BLOCK_BYTES if operation == _BLOCK_SIZE else 0


def mount(flash: str, power_holds: "Callable[[], bool]", lose_power: "Callable[[], None]") -> None:
    blocks = _Blocks(open(flash, "r+b"), power_holds, lose_power)
    try:
        filesystem = vfs.VfsLfs2(blocks, progsize=256)
    except OSError:
        vfs.VfsLfs2.mkfs(blocks, progsize=256)
        filesystem = vfs.VfsLfs2(blocks, progsize=256)
    vfs.umount("/")
    vfs.mount(filesystem, "/")
    os.chdir("/")
    sys.path[:] = ["", "/lib"]


def traceback_text(error: BaseException) -> str:
    text = io.StringIO()
    sys.print_exception(error, text)  # type: ignore[attr-defined]
    return str(text.getvalue())
