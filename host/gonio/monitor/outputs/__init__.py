"""Observations as rows, as a dial on the terminal, and as mapping programs read them."""
