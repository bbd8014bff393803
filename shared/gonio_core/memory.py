"""Gives a board back the memory of a module that it needs only while it starts."""

import gc
import sys

IS_MICROPYTHON = sys.implementation.name == "micropython"


def unload(name: str) -> None:
    if IS_MICROPYTHON:
        for loaded in list(sys.modules):
            if loaded.startswith("gonio_core." + name):
                del sys.modules[loaded]
        delattr(sys.modules["gonio_core"], name)
        gc.collect()
