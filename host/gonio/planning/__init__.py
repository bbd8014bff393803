"""From a spec to tables."""
