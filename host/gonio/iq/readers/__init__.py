"""A module for each format of recording. `opening.py` chooses among them."""
