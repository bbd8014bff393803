"""Each prints figures for docs/figures.md, and exits non-zero if one misses its target: `make bench-NAME`."""
