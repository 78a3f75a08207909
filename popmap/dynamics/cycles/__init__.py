"""Finds and judges the periodic orbits of a map."""
