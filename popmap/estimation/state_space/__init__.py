"""Fits a map to a population that is both knocked about and miscounted. `fitting.py` is the way in."""
