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


def source_of(name: str, constants: str = "") -> str:
    """A module's text. Viper folds only a file's own `const`s, so their import is replaced by their module's text."""
    package, _, leaf = name.rpartition(".")
    with open(sys.modules[package].__file__[: -len("__init__.py")] + leaf + ".py") as stream:  # type: ignore[index]
        source = stream.read()
    start = source.find(f"from {constants} import ")
    if start < 0:
        return source
    end = source.index("\n", start)
    if source[end - 1] == "(":
        end = source.index(")", end) + 1
    names = source[start:end].replace(",", " ").split()
    lines = [line for line in source_of(constants).split("\n") if line.partition(" = const(")[0] in names]
    return source[:start] + "\n".join(lines) + source[end:]


def load(name: str, constants: str = "") -> "Any":
    """Imports a module that has viper functions. `constants` names the module that it takes `const`s from."""
    if name in sys.modules:
        return sys.modules[name]
    if not (constants and sys.implementation.name == "micropython"):
        try:
            __import__(name)
            return sys.modules[name]
        except SyntaxError:  # the decorator is unknown without a native emitter
            pass
    scope: dict[str, Any] = {"const": const}
    try:
        exec(source_of(name, constants), scope)
    except SyntaxError:
        exec(source_of(name, constants).replace(VIPER, ""), scope)
    sys.modules[name] = module = _Module()  # type: ignore[assignment]
    for member, value in scope.items():
        setattr(module, member, value)
    return module


def has_emitter() -> bool:
    try:
        exec(VIPER + "def probe(): pass", {})
    except (SyntaxError, NameError):
        return False
    return True
