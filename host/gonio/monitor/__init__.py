"""The live pipeline, from a source's fixes to what is shown. `session.py` builds it."""
