"""Prints the kernel that a board writes for some tables: python tools/show_kernel.py out/tables.bin"""

import sys

import gonio
from gonio_core.codegen import write_kernel
from gonio_core.native import VIPER

if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    try:
        tables = gonio.load(sys.argv[1])
        tables.require_board_size()
    except gonio.GonioError as error:
        sys.exit(str(error))
    if "Q" not in tables.fields:
        sys.exit("these tables have no grid, so a board runs shared/gonio_core/search/ as it stands")
    print("\n\n".join(VIPER + source.expandtabs(4) for source in write_kernel(tables.fields)[1]))
