"""The kernel for antennas with a pattern: gonio.estimate.pattern_engine, in integers."""
