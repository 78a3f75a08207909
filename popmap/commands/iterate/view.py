"""Runs look the same in every command that has them."""

from popmap.output.tables.runs import data, document, rows, summary

__all__ = ["data", "document", "rows", "summary"]
