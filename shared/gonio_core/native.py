"""Lets a module of viper functions also run as plain Python: on CPython, and where there is no native emitter.

MicroPython's compiler knows `micropython.viper`, `const` and the pointer types by name, and never uses these stand-ins.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, TypeVar

    _Same = TypeVar("_Same")

VIPER = "@micropython.viper\n"


def const(value: "_Same") -> "_Same":
    return value


class micropython:
    @staticmethod
    def viper(function: "Callable[..., _Same]") -> "Callable[..., _Same]":
        return function


if TYPE_CHECKING:

    class ptr8:
        def __init__(self, target: Any) -> None: ...
        def __int__(self) -> int: ...
        def __getitem__(self, index: int) -> int: ...
        def __setitem__(self, index: int, value: int) -> None: ...

    class ptr16(ptr8): ...

    class ptr32(ptr8): ...

else:
    ptr8 = ptr16 = ptr32 = const


class _Module:
    pass


def load(name: str) -> "Any":
    """Imports a module that has viper functions."""
    try:
        __import__(name)
    except SyntaxError:  # the decorator is unknown without a native emitter
        package, _, leaf = name.rpartition(".")
        with open(sys.modules[package].__file__[: -len("__init__.py")] + leaf + ".py") as stream:  # type: ignore[index]
            source = stream.read()
        scope: dict[str, Any] = {}
        exec(source.replace(VIPER, ""), scope)
        sys.modules[name] = module = _Module()  # type: ignore[assignment]
        for member, value in scope.items():
            setattr(module, member, value)
    return sys.modules[name]
