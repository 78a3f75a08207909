"""Runs equations forward: plain Python, NumPy lanes or native code."""
