"""Finding, flashing and reading a board."""
