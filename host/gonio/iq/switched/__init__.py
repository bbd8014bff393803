"""Pair phases from an SDR behind a free-running switch, with no I/O (docs/method.md)."""
