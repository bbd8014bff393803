"""Where fixes come from: a board, a replay or a receiver, behind the interface in `base.py`."""
