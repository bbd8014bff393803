"""I/Q from coherent receivers. `readers/` opens recordings; the mathematics beside it does no I/O."""
