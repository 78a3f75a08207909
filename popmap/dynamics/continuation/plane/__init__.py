"""Thresholds over two parameters: the curves that they trace, and the regions between."""
