"""The mathematics that turns bearings into a place, with no I/O."""
