"""Reads census files as people save them, and says how anything doubtful was read."""

from popmap.data.census import Census, read_census, read_pairs
from popmap.data.schedule import in_steps
from popmap.data.source import Data, Dialect

__all__ = ["Census", "Data", "Dialect", "in_steps", "read_census", "read_pairs"]
