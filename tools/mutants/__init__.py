"""Faults that are put into the source one at a time, to show that a test fails for each."""
