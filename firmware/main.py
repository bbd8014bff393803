"""gonio's firmware. `gonio flash` installs it; Ctrl-C stops it."""

from gonio_board.start import run

run("tables.bin")
