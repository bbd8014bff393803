"""The parts of the firmware. None of them knows whether its board is real."""

import gc

# Compiling leaves much garbage. Collected only when the heap is full, it would scatter what lasts.
if hasattr(gc, "threshold"):
    gc.threshold(2048)
