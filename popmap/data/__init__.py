"""Reads census files as people save them, and says how anything doubtful was read."""

from popmap.data.census import Census, Choice, read_census, read_chosen
from popmap.data.schedule import in_steps, lagged
from popmap.data.separate import read_each
from popmap.data.source import Data, Dialect

__all__ = [
    "Census",
    "Choice",
    "Data",
    "Dialect",
    "in_steps",
    "lagged",
    "read_census",
    "read_chosen",
    "read_each",
]
