"""The fixed-point search of every likely wrap, for any array and field of view. It follows gonio.tables.wraps.

The modules with viper functions are imported with `native.load`. They share one buffer, laid out in slots.py.
"""
