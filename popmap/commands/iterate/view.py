"""Runs look the same in every command that has them."""

from popmap.output.tables.runs import data, document, rows

__all__ = ["data", "document", "rows"]
