"""Panels that several commands share.

A command's `figure.py` defines `picture(record, short)`, which only reads the record. A `short` picture has
less in it, for a terminal.
"""
