"""Tells what orbits do in the long run, many lanes at a time. `decide` is the way in."""
