"""Calibrating and diagnosing a board's front end."""
