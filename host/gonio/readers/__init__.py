"""Opens recordings of I/Q and sound, and live receivers. `opening.py` chooses among the formats."""
