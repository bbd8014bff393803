"""Reads bearings from sheets, logs and columns."""
