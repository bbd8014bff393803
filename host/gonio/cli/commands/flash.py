"""gonio flash"""

from argparse import Namespace

from gonio.api import load
from gonio.cli.messages import warn
from gonio.link.flash import flash
from gonio.link.ports import find_port


def run(options: Namespace) -> None:
    tables = load(options.tables)
    tables.require_board_size()
    port = find_port(options.port)
    status = flash(tables, port, warn)
    print(f"{port} runs gonio {status.firmware} ({status.interpreter}) with tables {status.tables_crc:08x}, verified")
