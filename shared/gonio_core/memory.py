"""Gives a board back the memory of a module that it needs only while it starts."""

import gc
import sys

IS_MICROPYTHON = sys.implementation.name == "micropython"


def unload(*names: str) -> None:
    if IS_MICROPYTHON:
        for name in names:
            for loaded in list(sys.modules):
                if loaded == name or loaded.startswith(name + "."):
                    del sys.modules[loaded]
            package, _, leaf = name.rpartition(".")
            if hasattr(sys.modules[package], leaf):
                delattr(sys.modules[package], leaf)
        gc.collect()
