"""Tells what orbits do in the long run, many lanes at a time. `sweep.py` is the way in."""
