"""Showing bearings: terminal, browser and mapping programs."""
