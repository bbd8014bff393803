"""What the board and the host share. Runs on MicroPython and CPython, and imports no hardware."""

VERSION = "0.4.0"
