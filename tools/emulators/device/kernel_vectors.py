"""Runs phases through the kernel with the heap locked, and prints each row's results."""

import struct

import given
import micropython
import source_files

from gonio_core.blob import parse
from gonio_core.kernel import Kernel


def main() -> None:
    source_files.install()
    for tables, millihz, words in given.cases:
        kernel = Kernel(parse(tables))
        kernel.tune(millihz)
        for at in range(0, len(words), 2 * kernel.pairs):
            for pair, word in enumerate(struct.unpack_from(f"<{kernel.pairs}H", words, at)):
                kernel.work[pair] = word
            micropython.heap_lock()
            kernel.run()
            micropython.heap_unlock()
            print(int(kernel.native), *kernel.results())


main()
