"""Integer and lattice mathematics. No I/O."""
