"""A stand-in for `rp2`: enough of a PIO to run a program that sets pins and counts, and to say what the pins do."""

from chip import as_module

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    Instruction = tuple[str, Any, Any]


class _Assembler:
    def __init__(self) -> None:
        self.instructions: list[Instruction] = []
        self.labels: dict[Any, int] = {}

    def names(self) -> "dict[str, Any]":
        def writer(operation: str) -> "Any":
            return lambda first=None, second=None: self.instructions.append((operation, first, second))

        def label(name: "Any") -> None:
            self.labels[name] = len(self.instructions)

        names = {operation: writer(operation) for operation in ("set", "mov", "jmp", "pull")}
        names.update({operand: operand for operand in ("pins", "x", "y", "osr", "x_dec")})
        names["label"] = label
        return names


def _asm_pio(set_init: "tuple[int, ...]") -> "Any":
    def assemble(function: "Any") -> "tuple[_Assembler, int]":
        assembler, scope = _Assembler(), function.__globals__
        scope.update(assembler.names())
        function()
        for name in assembler.names():
            del scope[name]
        if len(assembler.instructions) > 32:
            raise OSError(12)
        return assembler, len(set_init)

    return assemble


def rp2_module(report: "Callable[[list[tuple[int, int]]], None]") -> "Any":
    """`report` gets each step of the pins' cycle: their levels, with bit k for GPk, and the clocks that it lasts."""

    class StateMachine:
        def __init__(self, number: int, program: "tuple[_Assembler, int]", set_base: "Any") -> None:
            self._program, self._mask, self._base = program[0], (1 << program[1]) - 1, set_base.number
            self._registers = {"pins": 0, "x": 0, "y": 0, "osr": 0}
            self._queue: list[int] = []
            self._is_active = False

        def put(self, word: int) -> None:
            self._queue.append(word)

        def exec(self, text: str) -> None:
            assembler = _Assembler()
            exec(text, assembler.names())
            self._execute(assembler.instructions[0])
            self._report()

        def active(self, is_on: int) -> None:
            self._is_active = bool(is_on)
            self._report()

        def _execute(self, instruction: "Instruction") -> int:
            """Returns the clocks that it takes. The only jump that it knows counts X down, on the spot."""
            operation, target, source = instruction
            registers = self._registers
            if operation == "jmp":
                if self._program.instructions[self._program.labels[source]] != instruction:
                    raise NotImplementedError("a virtual PIO jumps only on the spot")
                return registers["x"] + 1
            if operation == "pull":
                registers["osr"] = self._queue.pop(0)
            else:
                registers[target] = source & self._mask if operation == "set" else registers[source]
            return 1

        def _report(self) -> None:
            steps = [] if self._is_active else [(self._registers["pins"] << self._base, 0)]
            for instruction in self._program.instructions if self._is_active else ():
                clocks = self._execute(instruction)
                if instruction[0] == "set":
                    steps.append((self._registers["pins"] << self._base, 0))
                steps[-1] = steps[-1][0], steps[-1][1] + clocks
            report(steps)

    class PIO:
        OUT_LOW = 2

        def __init__(self, number: int) -> None:
            pass

        def remove_program(self) -> None:
            report([(0, 0)])

    return as_module({"asm_pio": _asm_pio, "StateMachine": StateMachine, "PIO": PIO})
