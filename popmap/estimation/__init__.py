"""Fits models to counts: what is compared with what, the search, and how sure the answer is."""
