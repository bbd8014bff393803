"""Compiles one viper function for armv6m, and counts its instructions under unicorn."""

import io
import struct
import subprocess
import sys
import tempfile
from array import array
from pathlib import Path
from typing import Any

from unicorn import UC_ARCH_ARM, UC_HOOK_CODE, UC_MODE_MCLASS, UC_MODE_THUMB, Uc, arm_const

from gonio_core.native import VIPER

_CODE, _STUBS, _EXIT = 0x10000, 0x40000, 0x41000
_OBJECTS, _CALL_TABLE, _WORK, _STEPS, _STACK_TOP = 0x50000, 0x51000, 0x52000, 0x54000, 0x70000
_RUNTIME_CALLS = 128
_FLOOR_DIVIDE = 46  # its place in the runtime's call table, in .mpy version 6
_VIPER_KIND = 2


def _number(stream: io.BytesIO) -> int:
    value = 0
    while (byte := stream.read(1)[0]) & 128:
        value = (value | byte & 127) << 7
    return value | byte


def machine_code(source: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "leaf.py").write_text(VIPER + source)
        subprocess.run([sys.executable, "-m", "mpy_cross", "-march=armv6m", "leaf.py"], cwd=folder, check=True)
        stream = io.BytesIO(Path(folder, "leaf.mpy").read_bytes())
    stream.read(4)
    names, objects = _number(stream), _number(stream)
    for _ in range(names):
        if not (size := _number(stream)) & 1:  # odd ones are built in
            stream.read(size // 2 + 1)
    stream.read(objects)  # only the call table, which is one byte
    stream.read(_number(stream) >> 3)  # the module's own bytecode
    children, kind_and_size = _number(stream), _number(stream)
    if (children, kind_and_size & 3) != (1, _VIPER_KIND):
        raise ValueError("mpy-cross did not give one viper function")
    return stream.read(kind_and_size >> 3)


class CortexM0:
    """A call into the runtime, such as fetching a buffer's address, counts as one instruction."""

    def __init__(self, source: str, steps: "array[int]") -> None:
        code = machine_code(source)
        self._cpu = cpu = Uc(UC_ARCH_ARM, UC_MODE_THUMB | UC_MODE_MCLASS)
        cpu.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M0)
        cpu.mem_map(0, _STACK_TOP)
        cpu.mem_write(_CODE, code)
        cpu.mem_write(_STEPS, steps.tobytes())
        cpu.mem_write(_STUBS, b"\x70\x47" * _RUNTIME_CALLS)  # bx lr
        cpu.mem_write(_CALL_TABLE, array("I", [_STUBS + 2 * call + 1 for call in range(_RUNTIME_CALLS)]).tobytes())
        # One block serves as the function, its module and the module's constants; then the two arguments.
        cpu.mem_write(_OBJECTS, struct.pack("<6I", _CALL_TABLE, _OBJECTS, 0, _OBJECTS, _WORK, _STEPS))
        cpu.hook_add(UC_HOOK_CODE, self._step)
        self._count = 0

    def _step(self, cpu: Any, address: int, *_: object) -> None:
        self._count += 1
        if address == _STUBS + 2 * _FLOOR_DIVIDE:  # the kernel divides only positive numbers
            first, second = arm_const.UC_ARM_REG_R0, arm_const.UC_ARM_REG_R1
            cpu.reg_write(first, cpu.reg_read(first) // cpu.reg_read(second))

    def run(self, work: "array[int]") -> int:
        """Changes `work` as the function does, and returns the count."""
        cpu, self._count = self._cpu, 0
        cpu.mem_write(_WORK, work.tobytes())
        registers = {"R0": _OBJECTS, "R1": 2, "R2": 0, "R3": _OBJECTS + 16, "SP": _STACK_TOP, "LR": _EXIT + 1}
        for name, value in registers.items():
            cpu.reg_write(getattr(arm_const, f"UC_ARM_REG_{name}"), value)
        cpu.emu_start(_CODE + 1, _EXIT)
        work[:] = array("i", bytes(cpu.mem_read(_WORK, 4 * len(work))))
        return self._count
